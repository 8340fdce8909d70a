/* Speaks the Open Inference Protocol's binary form, so doubles travel exactly. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "http.h"
#include "json.h"
#include "spallcast.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Binary tensors are little-endian, and this library does not swap bytes."
#endif

#define REFUSE(client, ...) spallcast_http_fail(&(client)->http, SPALLCAST_BAD_INPUT, __VA_ARGS__)

enum { OUTPUT_KINDS = 7, LARGEST_SIDE = 1 << 20 };

struct spallcast_client {
    spallcast_http http;
    char model[128];
    const char *calibration, *method;
    int samples, seed;
    size_t window, channels; /* 0 until connected */
    double dt, max_windows, max_body, max_rows, max_work;
};

typedef struct {
    const char *name;
    char *data;
    size_t size; /* bytes for each window */
} output;

const char *spallcast_status_text(int status) {
    static const char *const texts[] = {
        "",
        "An argument is missing, out of range or not initialised.",
        "The server is unreachable or overloaded.",
        "The server did not answer in time.",
        "The server needs its API key.",
        "The reply is not that of a spallcast server.",
        "Memory ran out.",
        "Time went backward. To redo a step, first restore a copy of the history.",
        "The time or a value is not finite.",
        "The history does not hold a whole window yet.",
    };
    return status >= 0 && status <= SPALLCAST_NOT_READY ? texts[status] : "Unknown status.";
}

spallcast_client *spallcast_new(void) {
    spallcast_client *client = calloc(1, sizeof *client);
    if (!client || spallcast_http_init(&client->http)) {
        free(client);
        return NULL;
    }
    client->http.timeout = 120;
    client->http.retries = 8;
    spallcast_set_sampling(client, "sample", 256, 0);
    spallcast_set_api_key(client, getenv("SPALLCAST_API_KEY"));
    return client;
}

void spallcast_free(spallcast_client *client) {
    if (client) spallcast_http_release(&client->http);
    free(client);
}

const char *spallcast_message(const spallcast_client *client) {
    return client ? client->http.message
                  : "There is no client: it was never made, or memory ran out.";
}

/* Every call starts here, so that the message is always about the last one. */
static int begin(spallcast_client *client) {
    if (client) client->http.message[0] = '\0';
    return client != NULL;
}

int spallcast_set_api_key(spallcast_client *client, const char *key) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    if (!key) key = "";
    if (strlen(key) >= sizeof client->http.api_key || strpbrk(key, "\r\n"))
        return REFUSE(client, "The API key must be one line of under 512 characters.");
    strcpy(client->http.api_key, key);
    return SPALLCAST_OK;
}

int spallcast_set_timeout(spallcast_client *client, double seconds) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    if (!isfinite(seconds) || seconds <= 0 || seconds > 1e6)
        return REFUSE(client, "The timeout is %g. Give seconds, above 0 and up to 1e6.", seconds);
    client->http.timeout = seconds;
    return SPALLCAST_OK;
}

int spallcast_set_retries(spallcast_client *client, int retries) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    if (retries < 0) return REFUSE(client, "retries is %d. Give 0 or more.", retries);
    client->http.retries = retries;
    return SPALLCAST_OK;
}

/* Our own copy of whichever word `text` is, or NULL. */
static const char *either(const char *text, const char *one, const char *other) {
    return !text ? NULL : !strcmp(text, one) ? one : !strcmp(text, other) ? other : NULL;
}

int spallcast_set_calibration(spallcast_client *client, const char *calibration) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    const char *known = either(calibration, "conformal", "gaussian");
    if (calibration && !known) return REFUSE(client, "calibration must be conformal or gaussian.");
    client->calibration = known;
    return SPALLCAST_OK;
}

int spallcast_set_sampling(spallcast_client *client, const char *method, int samples, int seed) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    if (!(method = either(method, "sample", "mean")) || samples < 2 || seed < 0)
        return REFUSE(client,
                      "Give method sample or mean, 2 or more samples, and a seed of 0 or more.");
    client->method = method;
    client->samples = samples;
    client->seed = seed;
    return SPALLCAST_OK;
}

static double number_in(const char *object, const char *name) {
    return spallcast_json_number(spallcast_json_member(object, name));
}

static int bad_reply(spallcast_client *client) {
    return spallcast_http_fail(&client->http, SPALLCAST_BAD_REPLY, "%s: %s", client->http.url,
                               spallcast_status_text(SPALLCAST_BAD_REPLY));
}

static int read_card(spallcast_client *client, const char *card, const char *limits) {
    const char *channels = spallcast_json_member(card, "channels");
    double window = number_in(card, "window");
    size_t count = 0;
    while (spallcast_json_element(channels, count)) count++;
    client->dt = number_in(card, "dt");
    client->max_windows = number_in(limits, "max_windows");
    client->max_body = number_in(limits, "max_body");
    client->max_rows = number_in(limits, "max_rows");
    client->max_work = number_in(limits, "max_work");
    if (window < 1 || window > LARGEST_SIDE || !count || count > LARGEST_SIDE)
        return bad_reply(client);
    client->window = (size_t)window;
    client->channels = count;
    return SPALLCAST_OK;
}

int spallcast_connect(spallcast_client *client, const char *url, const char *model) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    client->window = client->channels = 0;
    if (!url || !*url) url = getenv("SPALLCAST_URL");
    int status = spallcast_http_set_url(&client->http, url && *url ? url : "http://127.0.0.1:8000");
    if (status || (status = spallcast_http_call(&client->http, "/v1/models", 0))) return status;

    const char *reply = client->http.reply.size ? client->http.reply.data : NULL;
    const char *cards = spallcast_json_member(reply, "models"), *card;
    char served[512] = "";
    for (size_t i = 0; (card = spallcast_json_element(cards, i)); i++) {
        if (!spallcast_json_string(spallcast_json_member(card, "name"), client->model,
                                   sizeof client->model))
            return bad_reply(client);
        if (!model || !*model || !strcmp(model, client->model))
            return read_card(client, card, spallcast_json_member(reply, "limits"));
        size_t used = strlen(served);
        snprintf(served + used, sizeof served - used, "%s%s", i ? ", " : "", client->model);
    }
    if (!*served) return bad_reply(client);
    return REFUSE(client, "model \"%.100s\" is not served. Use: %s.", model, served);
}

int spallcast_shape(const spallcast_client *client, int *window, int *channels, double *dt) {
    if (!client || !client->window) return SPALLCAST_BAD_INPUT;
    if (window) *window = (int)client->window;
    if (channels) *channels = (int)client->channels;
    if (dt) *dt = client->dt;
    return SPALLCAST_OK;
}

static void print(spallcast_buffer *buffer, const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    spallcast_buffer_append(buffer, text, strlen(text));
}

/* Fill the request buffer, and return the size of its JSON. A horizon of 0 asks for one step. */
static size_t write_request(spallcast_client *client, size_t n, const double *windows,
                            const int64_t *steps, int horizon, double alpha, const output *wanted) {
    spallcast_buffer *body = &client->http.request;
    size_t bytes = n * client->window * client->channels * sizeof *windows;
    char level[32];
    spallcast_json_print_number(alpha, level, sizeof level);
    body->size = 0;
    body->failed = 0;

    print(body, "{\"parameters\":{\"binary_data_output\":true,\"alpha\":%s", level);
    if (client->calibration) print(body, ",\"calibration\":\"%s\"", client->calibration);
    if (horizon)
        print(body, ",\"horizon\":%d,\"method\":\"%s\",\"samples\":%d,\"seed\":%d", horizon,
              client->method, client->samples, client->seed);
    print(body,
          "},\"inputs\":[{\"name\":\"windows\",\"datatype\":\"FP64\",\"shape\":[%zu,%zu,%zu],"
          "\"parameters\":{\"binary_data_size\":%zu}}",
          n, client->window, client->channels, bytes);
    if (steps)
        print(body,
              ",{\"name\":\"steps\",\"datatype\":\"INT64\",\"shape\":[%zu],"
              "\"parameters\":{\"binary_data_size\":%zu}}",
              n, n * sizeof *steps);
    print(body, "],\"outputs\":[");
    for (const output *o = wanted; o->name; o++)
        print(body, "%s{\"name\":\"%s\"}", o == wanted ? "" : ",", o->name);
    print(body, "]}");

    size_t json_size = body->size;
    spallcast_buffer_append(body, windows, bytes);
    if (steps) spallcast_buffer_append(body, steps, n * sizeof *steps);
    return body->failed ? 1 : json_size;
}

/* Copy the tensors, which come in the order asked for, to the rows of windows first ... first + n.
 */
static int read_reply(spallcast_client *client, size_t first, size_t n, const output *wanted) {
    size_t at = client->http.reply_json_size, expected = at;
    for (const output *o = wanted; o->name; o++) expected += n * o->size;
    if (!at || at > client->http.reply.size || expected != client->http.reply.size)
        return bad_reply(client);
    for (const output *o = wanted; o->name; at += n * o->size, o++)
        memcpy(o->data + first * o->size, client->http.reply.data + at, n * o->size);
    return SPALLCAST_OK;
}

/* `wanted` ends with an entry that has no name. */
static void list_outputs(const spallcast_outputs *outputs, size_t k, size_t rows, output *wanted) {
    size_t real = rows * sizeof(double);
    const output all[OUTPUT_KINDS] = {
        {"mean", (char *)outputs->mean, k * real},
        {"covariance", (char *)outputs->covariance, k * k * real},
        {"interval", (char *)outputs->interval, 2 * k * real},
        {"semi_axes", (char *)outputs->semi_axes, k * real},
        {"angle", (char *)outputs->angle, real},
        {"gamma", (char *)outputs->gamma, real},
        {"in_domain", (char *)outputs->in_domain, rows},
    };
    for (int i = 0; i < OUTPUT_KINDS; i++)
        if (all[i].data) *wanted++ = all[i];
    wanted->name = NULL;
}

static size_t most_windows(const spallcast_client *client, int horizon) {
    double bytes = (double)((client->window * client->channels + 1) * sizeof(double));
    double most = fmin(client->max_windows, (client->max_body - 1024) / bytes);
    if (horizon) {
        double paths = strcmp(client->method, "mean") ? client->samples : 1;
        most = fmin(most, fmin(client->max_rows, client->max_work / paths) / horizon);
    }
    return (size_t)fmin(fmax(most, 1), 1e9);
}

static int infer(spallcast_client *client, size_t n, const double *windows, const int64_t *steps,
                 int horizon, double alpha, const spallcast_outputs *outputs) {
    if (!client->window) return REFUSE(client, "The client is not connected. Connect it first.");
    if (!isfinite(alpha) || alpha <= 0 || alpha >= 1)
        return REFUSE(client, "alpha is %g. Give a level between 0 and 1, such as 0.95.", alpha);
    if (!n) return SPALLCAST_OK; /* a rank with no cells */

    output wanted[OUTPUT_KINDS + 1] = {{0}};
    if (outputs) list_outputs(outputs, client->channels, horizon ? (size_t)horizon : 1, wanted);
    if (!windows || !wanted->name) return REFUSE(client, "Give windows, and at least one output.");

    char path[sizeof client->model + 32];
    snprintf(path, sizeof path, "/v2/models/%s/infer", client->model);
    size_t most = most_windows(client, horizon), values = client->window * client->channels;
    for (size_t first = 0; first < n; first += most) {
        size_t count = n - first < most ? n - first : most;
        size_t json_size = write_request(client, count, windows + first * values,
                                         steps ? steps + first : NULL, horizon, alpha, wanted);
        int status = spallcast_http_call(&client->http, path, json_size);
        if (status || (status = read_reply(client, first, count, wanted))) {
            size_t used = strlen(client->http.message);
            if (first)
                snprintf(client->http.message + used, sizeof client->http.message - used,
                         " (In the piece of the batch that starts at window %zu.)", first);
            return status;
        }
    }
    return SPALLCAST_OK;
}

int spallcast_predict(spallcast_client *client, const double *window, int64_t step, double alpha,
                      const spallcast_outputs *outputs) {
    return spallcast_predict_batch(client, 1, window, step == SPALLCAST_NO_STEP ? NULL : &step,
                                   alpha, outputs);
}

int spallcast_predict_batch(spallcast_client *client, size_t n, const double *windows,
                            const int64_t *steps, double alpha, const spallcast_outputs *outputs) {
    return begin(client) ? infer(client, n, windows, steps, 0, alpha, outputs)
                         : SPALLCAST_BAD_INPUT;
}

int spallcast_rollout(spallcast_client *client, size_t n, const double *windows,
                      const int64_t *steps, int horizon, double alpha,
                      const spallcast_outputs *outputs) {
    if (!begin(client)) return SPALLCAST_BAD_INPUT;
    if (horizon < 1) return REFUSE(client, "horizon is %d. Give 1 or more.", horizon);
    return infer(client, n, windows, steps, horizon, alpha, outputs);
}
