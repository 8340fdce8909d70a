/* One reusable HTTP connection, with time-outs and retries. */
#ifndef SPALLCAST_HTTP_H
#define SPALLCAST_HTTP_H

#include <curl/curl.h>

typedef struct {
    char *data; /* NUL-terminated once anything is appended */
    size_t size, capacity;
    int failed; /* memory ran out since `size` was last reset */
} spallcast_buffer;

typedef struct {
    CURL *curl;
    char url[1024], api_key[512], message[1024];
    double timeout;
    int retries;
    spallcast_buffer request, reply;
    size_t reply_json_size; /* the reply's bytes before its binary tensors */
} spallcast_http;

void spallcast_buffer_append(spallcast_buffer *buffer, const void *data, size_t size);

/* Set the message, and return `status`. */
int spallcast_http_fail(spallcast_http *http, int status, const char *format, ...);

int spallcast_http_init(spallcast_http *http);
void spallcast_http_release(spallcast_http *http);
int spallcast_http_set_url(spallcast_http *http, const char *url);

/* GET `path` if `json_size` is 0. Otherwise POST `request`, which starts with so much JSON. */
int spallcast_http_call(spallcast_http *http, const char *path, size_t json_size);

#endif
