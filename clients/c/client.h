/* What a client holds: its connection, its settings, and the model that it is connected to. */
#ifndef SPALLCAST_CLIENT_H
#define SPALLCAST_CLIENT_H

#include "http.h"
#include "spallcast.h"

#define REFUSE(client, ...) spallcast_http_fail(&(client)->http, SPALLCAST_BAD_INPUT, __VA_ARGS__)

enum { VERSION_SIZE = 65 };

struct spallcast_client {
    spallcast_http http;
    char name[128];
    char pinned[VERSION_SIZE], version[VERSION_SIZE]; /* asked for, and last seen; or empty */
    const char *calibration, *method;
    int samples, seed;
    spallcast_model model; /* its window is 0 until connected */
    spallcast_buffer card; /* JSON */
    double max_windows, max_body, max_rows, max_work;
};

/* Every call starts here, so that the message is always about the last one. */
int spallcast_begin(spallcast_client *client);
int spallcast_bad_reply(spallcast_client *client);

#endif
