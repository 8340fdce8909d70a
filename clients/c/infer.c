/* Predictions, in the Open Inference Protocol's binary form, so that doubles travel exactly. */
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "client.h"
#include "finite.h"
#include "json.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Binary tensors are little-endian, and this library does not swap bytes."
#endif

enum { INPUT_KINDS = 5, OUTPUT_KINDS = 12 };

typedef struct {
    const char *name, *datatype;
    const void *data;
    size_t rows, columns; /* for each case; 0 for an axis that it lacks */
} input;

typedef struct {
    const char *name;
    void *data;
    size_t size; /* bytes for each case */
} output;

/* Both lists end with an entry that has no name. */
typedef struct {
    spallcast_inputs asked;
    size_t rows; /* predicted for each case */
    input inputs[INPUT_KINDS + 1];
    output outputs[OUTPUT_KINDS + 1];
} call;

static size_t bytes_of(const input *in) {
    return 8 * (in->rows ? in->rows : 1) * (in->columns ? in->columns : 1);
}

static void list_inputs(call *c, const spallcast_model *model) {
    size_t d = (size_t)model->window;
    const input all[INPUT_KINDS] = {
        {"windows", "FP64", c->asked.windows, d, (size_t)model->channels},
        {"steps", "INT64", c->asked.steps, 0, 0},
        {"scenarios", "FP64", c->asked.scenarios, 0, (size_t)model->scenario},
        {"drives", "FP64", c->asked.drives, d + c->rows, (size_t)model->drives},
        {"cells", "INT64", c->asked.cells, 0, 0},
    };
    for (int i = 0, used = 0; i < INPUT_KINDS; i++)
        if (all[i].data) c->inputs[used++] = all[i];
}

static void list_outputs(call *c, const spallcast_answers *answers, size_t k) {
    const spallcast_outputs *rows = &answers->rows;
    size_t real = c->rows * sizeof(double);
    const output all[OUTPUT_KINDS] = {
        {"mean", rows->mean, k * real},
        {"covariance", rows->covariance, k * k * real},
        {"interval", rows->interval, 2 * k * real},
        {"semi_axes", rows->semi_axes, k * real},
        {"angle", rows->angle, real},
        {"gamma", rows->gamma, real},
        {"in_domain", rows->in_domain, c->rows},
        {"chance_of_change", answers->chance_of_change, k * real},
        {"exceedance", answers->exceedance, real},
        {"interval_if_changed", answers->interval_if_changed, 2 * k * real},
        {"too_few_moves", answers->too_few_moves, k * c->rows},
        {"sample", answers->sample, k * real},
    };
    for (int i = 0, used = 0; i < OUTPUT_KINDS; i++)
        if (all[i].data) c->outputs[used++] = all[i];
}

static void print(spallcast_buffer *buffer, const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    spallcast_buffer_append(buffer, text, strlen(text));
}

static void write_parameters(spallcast_client *client, const spallcast_inputs *asked) {
    spallcast_buffer *body = &client->http.request;
    char number[32];
    spallcast_json_print_number(asked->alpha, number, sizeof number);
    print(body, "\"parameters\":{\"binary_data_output\":true,\"alpha\":%s", number);
    if (client->calibration) print(body, ",\"calibration\":\"%s\"", client->calibration);
    if (asked->horizon) print(body, ",\"horizon\":%d", asked->horizon);
    if (asked->horizon || !asked->windows)
        print(body, ",\"method\":\"%s\",\"samples\":%d,\"seed\":%d", client->method,
              client->samples, client->seed);
    if (asked->draw) print(body, ",\"draw\":%" PRId64, asked->draw);
    if (asked->path_band) print(body, ",\"band\":\"path\"");
    if (asked->exceed_channel) {
        spallcast_json_print_number(asked->exceed_value, number, sizeof number);
        print(body, ",\"exceed\":\"%d=%s\"", asked->exceed_channel, number);
    }
    print(body, "}");
}

/* Fill the request buffer for n cases from `first`, and return the size of its JSON. */
static size_t write_request(spallcast_client *client, const call *c, size_t first, size_t n) {
    spallcast_buffer *body = &client->http.request;
    body->size = 0;
    body->failed = 0;
    print(body, "{");
    write_parameters(client, &c->asked);
    print(body, ",\"inputs\":[");
    for (const input *in = c->inputs; in->name; in++) {
        print(body, "%s{\"name\":\"%s\",\"datatype\":\"%s\",\"shape\":[%zu",
              in == c->inputs ? "" : ",", in->name, in->datatype, n);
        if (in->rows) print(body, ",%zu", in->rows);
        if (in->columns) print(body, ",%zu", in->columns);
        print(body, "],\"parameters\":{\"binary_data_size\":%zu}}", n * bytes_of(in));
    }
    print(body, "],\"outputs\":[");
    for (const output *out = c->outputs; out->name; out++)
        print(body, "%s{\"name\":\"%s\"}", out == c->outputs ? "" : ",", out->name);
    print(body, "]}");

    size_t json_size = body->size;
    for (const input *in = c->inputs; in->name; in++)
        spallcast_buffer_append(body, (const char *)in->data + first * bytes_of(in),
                                n * bytes_of(in));
    return body->failed ? 1 : json_size;
}

/* The tensors come in the order asked for. */
static int read_reply(spallcast_client *client, const call *c, size_t first, size_t n) {
    size_t at = client->http.reply_json_size, expected = at;
    for (const output *out = c->outputs; out->name; out++) expected += n * out->size;
    if (!at || at > client->http.reply.size || expected != client->http.reply.size)
        return spallcast_bad_reply(client);
    const char *version = spallcast_json_member(client->http.reply.data, "model_version");
    if (!spallcast_json_string(version, client->version, sizeof client->version))
        return spallcast_bad_reply(client);
    for (const output *out = c->outputs; out->name; at += n * out->size, out++)
        memcpy((char *)out->data + first * out->size, client->http.reply.data + at, n * out->size);
    return SPALLCAST_OK;
}

static size_t most_cases(const spallcast_client *client, const call *c) {
    size_t bytes = 0;
    for (const input *in = c->inputs; in->name; in++) bytes += bytes_of(in);
    double most = fmin(client->max_windows, (client->max_body - 2048) / (double)bytes);
    if (c->asked.horizon || !c->asked.windows) {
        double paths = strcmp(client->method, "mean") ? client->samples : 1;
        most = fmin(most, fmin(client->max_rows, client->max_work / paths) / (double)c->rows);
    }
    return (size_t)fmin(fmax(most, 1), 1e9);
}

static int check(spallcast_client *client, const spallcast_inputs *asked) {
    const spallcast_model *model = &client->model;
    if (!model->window) return REFUSE(client, "The client is not connected. Connect it first.");
    if (!is_finite(asked->alpha) || asked->alpha <= 0 || asked->alpha >= 1)
        return REFUSE(client, "alpha is %g. Give a level between 0 and 1, such as 0.95.",
                      asked->alpha);
    if (asked->horizon < 0) return REFUSE(client, "horizon is %d. Give 1 or more.", asked->horizon);
    if (asked->scenarios && !model->scenario)
        return REFUSE(client, "\"%s\" takes no scenario. Train it with --design.", client->name);
    if (asked->drives && !model->drives)
        return REFUSE(client, "\"%s\" takes no drive. Train it with --drives.", client->name);
    if (asked->exceed_channel && !is_finite(asked->exceed_value))
        return REFUSE(client, "The value to exceed must be finite.");
    return SPALLCAST_OK;
}

static int call_version(spallcast_client *client, const char *version, size_t json_size) {
    char path[sizeof client->name + VERSION_SIZE + 32];
    snprintf(path, sizeof path, "/v2/models/%s%s%s/infer", client->name,
             *version ? "/versions/" : "", version);
    return spallcast_http_call(&client->http, path, json_size);
}

static int infer(spallcast_client *client, call *c, const spallcast_answers *answers) {
    int status = check(client, &c->asked);
    if (status || !c->asked.n) return status; /* a rank may have no cells */
    if (answers->sample && !c->asked.draw) return REFUSE(client, "A sample needs a draw, from 1.");
    list_inputs(c, &client->model);
    list_outputs(c, answers, (size_t)client->model.channels);
    if (!c->inputs->name || !c->outputs->name)
        return REFUSE(client, "Give windows or scenarios, and at least one output.");

    for (size_t first = 0, most = most_cases(client, c); first < c->asked.n; first += most) {
        size_t count = c->asked.n - first < most ? c->asked.n - first : most;
        /* The first piece's version answers all the others. */
        const char *version = first ? client->version : client->pinned;
        status = call_version(client, version, write_request(client, c, first, count));
        if (status || (status = read_reply(client, c, first, count))) {
            size_t used = strlen(client->http.message);
            if (first)
                snprintf(client->http.message + used, sizeof client->http.message - used,
                         " (In the piece of the batch that starts at case %zu.)", first);
            return status;
        }
    }
    return SPALLCAST_OK;
}

/* A program built against an older header has shorter structs. The fields it lacks are zero. */
static int copy_tagged(void *copy, size_t size, const void *given) {
    size_t stated = given ? *(const size_t *)given : 0;
    if (stated < 2 * sizeof stated || stated > size) return 0;
    memcpy(copy, given, stated);
    return 1;
}

static int answer(spallcast_client *client, const spallcast_inputs *inputs,
                  const spallcast_answers *given, int forecast) {
    call c = {0};
    spallcast_answers answers = {0};
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (!copy_tagged(&c.asked, sizeof c.asked, inputs) ||
        !copy_tagged(&answers, sizeof answers, given))
        return REFUSE(client, "Set `size` in the inputs and in the answers to their sizeof.");
    if (c.asked.n && (forecast ? c.asked.windows || c.asked.horizon : !c.asked.windows))
        return REFUSE(client, forecast ? "A forecast takes no windows and no horizon."
                                       : "Give windows, and at least one output.");
    c.rows = (size_t)(forecast ? client->model.steps : c.asked.horizon ? c.asked.horizon : 1);
    return infer(client, &c, &answers);
}

int spallcast_infer(spallcast_client *client, const spallcast_inputs *inputs,
                    const spallcast_answers *answers) {
    return answer(client, inputs, answers, 0);
}

int spallcast_forecast(spallcast_client *client, const spallcast_inputs *inputs,
                       const spallcast_answers *answers) {
    return answer(client, inputs, answers, 1);
}

static int from_windows(spallcast_client *client, size_t n, const double *windows,
                        const int64_t *steps, int horizon, double alpha,
                        const spallcast_outputs *outputs) {
    spallcast_inputs inputs = {.size = sizeof inputs,
                               .n = n,
                               .alpha = alpha,
                               .windows = windows,
                               .steps = steps,
                               .horizon = horizon};
    spallcast_answers answers = {.size = sizeof answers};
    if (outputs) answers.rows = *outputs;
    return spallcast_infer(client, &inputs, &answers);
}

int spallcast_predict(spallcast_client *client, const double *window, int64_t step, double alpha,
                      const spallcast_outputs *outputs) {
    return from_windows(client, 1, window, step == SPALLCAST_NO_STEP ? NULL : &step, 0, alpha,
                        outputs);
}

int spallcast_predict_batch(spallcast_client *client, size_t n, const double *windows,
                            const int64_t *steps, double alpha, const spallcast_outputs *outputs) {
    return from_windows(client, n, windows, steps, 0, alpha, outputs);
}

int spallcast_rollout(spallcast_client *client, size_t n, const double *windows,
                      const int64_t *steps, int horizon, double alpha,
                      const spallcast_outputs *outputs) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (horizon < 1) return REFUSE(client, "horizon is %d. Give 1 or more.", horizon);
    return from_windows(client, n, windows, steps, horizon, alpha, outputs);
}
