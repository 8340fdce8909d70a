#define _POSIX_C_SOURCE 200809L

#include "http.h"

#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "json.h"
#include "spallcast.h"

#define HEADER_LENGTH "Inference-Header-Content-Length:"

static const double FIRST_PAUSE = 0.1, LONGEST_PAUSE = 5, CONNECT_TIMEOUT = 5;

void spallcast_buffer_append(spallcast_buffer *buffer, const void *data, size_t size) {
    if (buffer->failed) return;
    if (buffer->size + size >= buffer->capacity) {
        size_t capacity = 2 * buffer->size + size + 1;
        char *larger = realloc(buffer->data, capacity);
        if ((buffer->failed = !larger)) return;
        buffer->data = larger;
        buffer->capacity = capacity;
    }
    memcpy(buffer->data + buffer->size, data, size);
    buffer->data[buffer->size += size] = '\0';
}

int spallcast_http_fail(spallcast_http *http, int status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(http->message, sizeof http->message, format, arguments);
    va_end(arguments);
    return status;
}

static size_t on_body(char *data, size_t one, size_t size, void *http) {
    spallcast_buffer *reply = &((spallcast_http *)http)->reply;
    spallcast_buffer_append(reply, data, one * size);
    return reply->failed ? 0 : size;
}

static size_t on_header(char *line, size_t one, size_t size, void *http) {
    size_t prefix = strlen(HEADER_LENGTH);
    if (one * size > prefix && !strncasecmp(line, HEADER_LENGTH, prefix)) {
        char number[24] = "";
        memcpy(number, line + prefix, size - prefix < 23 ? size - prefix : 23);
        ((spallcast_http *)http)->reply_json_size = strtoul(number, NULL, 10);
    }
    return size;
}

/* Once a process, and never undone: before 7.84, neither call is safe beside other threads. */
static pthread_once_t curl_started = PTHREAD_ONCE_INIT;
static CURLcode curl_start_result;
static void start_curl(void) { curl_start_result = curl_global_init(CURL_GLOBAL_DEFAULT); }

int spallcast_http_init(spallcast_http *http) {
    if (pthread_once(&curl_started, start_curl) || curl_start_result) return SPALLCAST_NO_MEMORY;
    CURL *curl = http->curl = curl_easy_init();
    if (!curl) return SPALLCAST_NO_MEMORY;
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
#if LIBCURL_VERSION_NUM >= 0x074100 /* 7.65 */
    /* libcurl would drop a connection idle for two minutes: less than a slow solver step. */
    curl_easy_setopt(curl, CURLOPT_MAXAGE_CONN, 3000L);
#endif
    curl_easy_setopt(curl, CURLOPT_BUFFERSIZE, 256 * 1024L);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, http);
    curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, http);
    return SPALLCAST_OK;
}

void spallcast_http_release(spallcast_http *http) {
    curl_easy_cleanup(http->curl);
    free(http->request.data);
    free(http->reply.data);
}

static int is_loopback(const char *host) {
    int is_address = !host[strspn(host, "0123456789.")];
    return !strcasecmp(host, "localhost") || !strcmp(host, "[::1]") || !strcmp(host, "0.0.0.0") ||
           (is_address && !strncmp(host, "127.", 4));
}

/* By hand, as libcurl has no parser before 7.62. Returns 0 if `url` is not an HTTP address. */
static int host_of(const char *url, char *host, size_t size) {
    if (strncasecmp(url, "http://", 7) && strncasecmp(url, "https://", 8)) return 0;
    const char *start = strstr(url, "://") + 3, *end = start + strcspn(start, "/?#");
    for (const char *at = start; at < end; at++)
        if (*at == '@') start = at + 1;
    size_t length = *start == '[' ? strcspn(start, "]") + 1 : strcspn(start, ":/?#");
    const char *port = start + length;
    if (!length || length >= size || port > end || strpbrk(url, " \t\r\n")) return 0;
    if (port < end && (*port != ':' || port + 1 + strspn(port + 1, "0123456789") != end ||
                       strtol(port + 1, NULL, 10) > 65535))
        return 0;
    snprintf(host, size, "%.*s", (int)length, start);
    return 1;
}

int spallcast_http_set_url(spallcast_http *http, const char *url) {
    const char *scheme = strstr(url, "://") ? "" : "http://";
    size_t length = (size_t)snprintf(http->url, sizeof http->url, "%s%s", scheme, url);
    char host[256];
    int valid = length < sizeof http->url && host_of(http->url, host, sizeof host);
    if (valid) {
        while (http->url[length - 1] == '/') http->url[--length] = '\0';
        /* A cluster's http_proxy cannot reach this node's loopback. "" turns it off. */
        curl_easy_setopt(http->curl, CURLOPT_PROXY, is_loopback(host) ? "" : NULL);
    }
    if (valid) return SPALLCAST_OK;
    return spallcast_http_fail(http, SPALLCAST_BAD_INPUT,
                               "\"%.200s\" is not a URL. Give one like http://127.0.0.1:8000.",
                               url);
}

/* Ranks that lose the server together should not all come back at the same instant. */
static void pause_before(int attempt) {
    struct timespec now, left;
    clock_gettime(CLOCK_MONOTONIC, &now);
    double jitter = 0.75 + 0.5 * (double)(now.tv_nsec / 1000 % 1000) / 1000;
    double seconds =
        jitter * fmin(ldexp(FIRST_PAUSE, attempt < 20 ? attempt - 1 : 20), LONGEST_PAUSE);
    left.tv_sec = (time_t)seconds;
    left.tv_nsec = (long)(1e9 * (seconds - floor(seconds)));
    while (nanosleep(&left, &left) && errno == EINTR) {
    }
}

static int refusal(spallcast_http *http, long code) {
    const char *body = http->reply.size ? http->reply.data : "";
    if (!spallcast_json_string(spallcast_json_member(body, "error"), http->message,
                               sizeof http->message) &&
        !spallcast_json_string(spallcast_json_member(body, "detail"), http->message,
                               sizeof http->message))
        spallcast_http_fail(http, 0, "The server answered HTTP %ld: %.200s", code, body);
    if (code >= 502 && code <= 504) return SPALLCAST_UNAVAILABLE;
    if (code == 401 || code == 403) return SPALLCAST_UNAUTHORIZED;
    return code >= 400 && code < 500 ? SPALLCAST_BAD_INPUT : SPALLCAST_BAD_REPLY;
}

static int try_once(spallcast_http *http) {
    long code = 0, sent = 0;
    http->reply.size = http->reply_json_size = 0;
    http->reply.failed = 0;
    CURLcode result = curl_easy_perform(http->curl);
    curl_easy_getinfo(http->curl, CURLINFO_RESPONSE_CODE, &code);
    /* Not the timers: some versions of libcurl set those even if they never connected. */
    curl_easy_getinfo(http->curl, CURLINFO_REQUEST_SIZE, &sent);
    if (http->reply.failed)
        return spallcast_http_fail(http, SPALLCAST_NO_MEMORY, "No memory for the reply.");
    /* Failing to connect in time is worth another try; a slow answer is not. */
    if (result == CURLE_OPERATION_TIMEDOUT && sent > 0)
        return spallcast_http_fail(http, SPALLCAST_TIMED_OUT,
                                   "%s did not answer within %g s. Raise the timeout.", http->url,
                                   http->timeout);
    if (result != CURLE_OK)
        return spallcast_http_fail(http, SPALLCAST_UNAVAILABLE,
                                   "%s: %s. Is `spallcast serve` running there?", http->url,
                                   curl_easy_strerror(result));
    if (code != 200) return refusal(http, code);
    http->message[0] = '\0';
    return SPALLCAST_OK;
}

static struct curl_slist *headers_for(const spallcast_http *http, size_t json_size) {
    char length[64], key[sizeof http->api_key + 32];
    snprintf(length, sizeof length, HEADER_LENGTH " %zu", json_size);
    snprintf(key, sizeof key, "Authorization:%s%s", *http->api_key ? " Bearer " : "",
             http->api_key);
    /* An empty "Expect:" stops libcurl from waiting for leave to send a large body. */
    const char *lines[] = {"Expect:", "Content-Type: application/octet-stream", length, key};
    struct curl_slist *headers = NULL;
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
        struct curl_slist *longer = curl_slist_append(headers, lines[i]);
        if (!longer) {
            curl_slist_free_all(headers);
            return NULL;
        }
        headers = longer;
    }
    return headers;
}

int spallcast_http_call(spallcast_http *http, const char *path, size_t json_size) {
    CURL *curl = http->curl;
    struct curl_slist *headers = headers_for(http, json_size);
    if (!headers || (json_size && http->request.failed)) {
        curl_slist_free_all(headers);
        return spallcast_http_fail(http, SPALLCAST_NO_MEMORY, "No memory for the request.");
    }
    char url[sizeof http->url + 256];
    snprintf(url, sizeof url, "%s%s", http->url, path);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)ceil(1000 * http->timeout));
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS,
                     (long)ceil(1000 * fmin(http->timeout, CONNECT_TIMEOUT)));
    if (json_size) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)http->request.size);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, http->request.data);
    } else {
        curl_easy_setopt(curl, CURLOPT_HTTPGET, 1L);
    }

    /* Every call is safe to repeat: the server keeps no state. */
    int status = try_once(http);
    for (int attempt = 0; status == SPALLCAST_UNAVAILABLE && attempt < http->retries;) {
        pause_before(++attempt);
        status = try_once(http);
    }
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, NULL);
    curl_slist_free_all(headers);
    return status;
}
