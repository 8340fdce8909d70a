/* A client's life: its settings, its connection, and what it learns of the model. */
#include "client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "finite.h"
#include "json.h"

enum { LARGEST_SIDE = 1 << 20, LONGEST_RUN = 1 << 30 };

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
    if (!client) return;
    spallcast_http_release(&client->http);
    free(client->card.data);
    free(client);
}

const char *spallcast_message(const spallcast_client *client) {
    return client ? client->http.message
                  : "There is no client: it was never made, or memory ran out.";
}

int spallcast_begin(spallcast_client *client) {
    if (client) client->http.message[0] = '\0';
    return client != NULL;
}

int spallcast_set_api_key(spallcast_client *client, const char *key) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (!key) key = "";
    size_t length = strcspn(key, "\r\n"); /* a key read from a file ends in a newline */
    if (length >= sizeof client->http.api_key || key[length + strspn(key + length, " \r\n")])
        return REFUSE(client, "The API key must be one line of under 512 characters.");
    snprintf(client->http.api_key, sizeof client->http.api_key, "%.*s", (int)length, key);
    return SPALLCAST_OK;
}

int spallcast_set_timeout(spallcast_client *client, double seconds) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (!is_finite(seconds) || seconds <= 0 || seconds > 1e6)
        return REFUSE(client, "The timeout is %g. Give seconds, above 0 and up to 1e6.", seconds);
    client->http.timeout = seconds;
    return SPALLCAST_OK;
}

int spallcast_set_retries(spallcast_client *client, int retries) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (retries < 0) return REFUSE(client, "retries is %d. Give 0 or more.", retries);
    client->http.retries = retries;
    return SPALLCAST_OK;
}

/* Our own copy of whichever word `text` is, or NULL. */
static const char *either(const char *text, const char *one, const char *other) {
    return !text ? NULL : !strcmp(text, one) ? one : !strcmp(text, other) ? other : NULL;
}

int spallcast_set_calibration(spallcast_client *client, const char *calibration) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    const char *known = either(calibration, "conformal", "gaussian");
    if (calibration && !known) return REFUSE(client, "calibration must be conformal or gaussian.");
    client->calibration = known;
    return SPALLCAST_OK;
}

int spallcast_set_sampling(spallcast_client *client, const char *method, int samples, int seed) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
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

int spallcast_bad_reply(spallcast_client *client) {
    return spallcast_http_fail(&client->http, SPALLCAST_BAD_REPLY, "%s: %s", client->http.url,
                               spallcast_status_text(SPALLCAST_BAD_REPLY));
}

static int is_true_in(const char *object, const char *name) {
    const char *value = spallcast_json_member(object, name);
    return value && *value == 't';
}

static int length_of(const char *card, const char *name) {
    const char *array = spallcast_json_member(card, name);
    int count = 0;
    while (count < LARGEST_SIDE && spallcast_json_element(array, (size_t)count)) count++;
    return count;
}

static void read_limits(spallcast_client *client, const char *limits) {
    client->max_windows = number_in(limits, "max_windows");
    client->max_body = number_in(limits, "max_body");
    client->max_rows = number_in(limits, "max_rows");
    client->max_work = number_in(limits, "max_work");
}

static int read_card(spallcast_client *client, const char *card) {
    double window = number_in(card, "window");
    double steps = number_in(spallcast_json_member(card, "domain"), "steps");
    int channels = length_of(card, "channels");
    if (window < 1 || window > LARGEST_SIDE || !channels || steps < 0 || steps > LONGEST_RUN)
        return spallcast_bad_reply(client);
    if (!spallcast_json_string(spallcast_json_member(card, "version"), client->version,
                               sizeof client->version))
        client->version[0] = '\0'; /* an older server's cards have none */
    client->card.size = 0;
    client->card.failed = 0;
    spallcast_buffer_append(&client->card, card, strlen(card));
    if (client->card.failed)
        return spallcast_http_fail(&client->http, SPALLCAST_NO_MEMORY, "No memory for the card.");
    client->model = (spallcast_model){
        .size = sizeof client->model,
        .window = (int)window,
        .channels = channels,
        .scenario = length_of(card, "scenario"),
        .drives = length_of(card, "drives"),
        .steps = (int)steps,
        .gives_chance_of_change = is_true_in(card, "gives_chance_of_change"),
        .dt = number_in(card, "dt"),
        .start_time = number_in(card, "start_time"),
        .gives_interval_if_changed = is_true_in(card, "gives_interval_if_changed"),
        .gives_draws = is_true_in(card, "gives_draws"),
    };
    return SPALLCAST_OK;
}

static int fetch_pinned_card(spallcast_client *client) {
    char path[sizeof client->name + VERSION_SIZE + 32];
    snprintf(path, sizeof path, "/v1/models/%s?version=%s", client->name, client->pinned);
    int status = spallcast_http_call(&client->http, path, 0);
    if (status) return status;
    return read_card(client, client->http.reply.size ? client->http.reply.data : NULL);
}

int spallcast_set_version(spallcast_client *client, const char *version) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    if (!version) version = "";
    size_t length = strspn(version, "0123456789abcdef");
    if (version[length] || length >= VERSION_SIZE)
        return REFUSE(client, "version is \"%.80s\". Give a card's: digits, and a to f.", version);
    memcpy(client->pinned, version, length + 1);
    return length && client->model.window ? fetch_pinned_card(client) : SPALLCAST_OK;
}

const char *spallcast_version(const spallcast_client *client) {
    return client && client->model.window ? client->version : "";
}

int spallcast_connect(spallcast_client *client, const char *url, const char *model) {
    if (!spallcast_begin(client)) return SPALLCAST_BAD_INPUT;
    client->model.window = 0;
    if (!url || !*url) url = getenv("SPALLCAST_URL");
    int status = spallcast_http_set_url(&client->http, url && *url ? url : "http://127.0.0.1:8000");
    if (status || (status = spallcast_http_call(&client->http, "/v1/models", 0))) return status;

    const char *reply = client->http.reply.size ? client->http.reply.data : NULL;
    const char *cards = spallcast_json_member(reply, "models"), *card;
    char served[512] = "";
    read_limits(client, spallcast_json_member(reply, "limits"));
    for (size_t i = 0; (card = spallcast_json_element(cards, i)); i++) {
        if (!spallcast_json_string(spallcast_json_member(card, "name"), client->name,
                                   sizeof client->name))
            return spallcast_bad_reply(client);
        if (!model || !*model || !strcmp(model, client->name))
            return *client->pinned ? fetch_pinned_card(client) : read_card(client, card);
        size_t used = strlen(served);
        snprintf(served + used, sizeof served - used, "%s%s", i ? ", " : "", client->name);
    }
    if (!*served) return spallcast_bad_reply(client);
    return REFUSE(client, "model \"%.100s\" is not served. Use: %s.", model, served);
}

int spallcast_shape(const spallcast_client *client, int *window, int *channels, double *dt) {
    if (!client || !client->model.window) return SPALLCAST_BAD_INPUT;
    if (window) *window = client->model.window;
    if (channels) *channels = client->model.channels;
    if (dt) *dt = client->model.dt;
    return SPALLCAST_OK;
}

int spallcast_describe(const spallcast_client *client, spallcast_model *model) {
    if (!client || !client->model.window || !model) return SPALLCAST_BAD_INPUT;
    size_t size = model->size;
    if (size <= sizeof size || size > sizeof *model) return SPALLCAST_BAD_INPUT;
    memcpy(model, &client->model, size);
    model->size = size;
    return SPALLCAST_OK;
}

int spallcast_scenario_index(const spallcast_client *client, const char *name) {
    if (!client || !client->model.window || !name) return -1;
    const char *values = spallcast_json_member(client->card.data, "scenario");
    char own[256];
    for (int i = 0; i < client->model.scenario; i++) {
        const char *text = spallcast_json_member(spallcast_json_element(values, (size_t)i), "name");
        if (spallcast_json_string(text, own, sizeof own) && !strcmp(own, name)) return i;
    }
    return -1;
}
