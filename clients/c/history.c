#include <math.h>
#include <string.h>

#include "finite.h"
#include "spallcast.h"

/* A history starts with these, then holds the last pushed values, then the window.
 * Checkpoints store this layout, so a change needs a new TAG and must still read the old one. */
enum {
    AT_TAG,
    AT_WINDOW,
    AT_CHANNELS,
    AT_DT,
    AT_START,
    AT_PUSHED,
    AT_TIME,
    AT_NEXT,
    AT_ROWS,
    HEAD
};

static const double TAG = 57411001.0;
static const double SNAP = 1e-6; /* in steps: a sum of small time steps misses the grid by less */
static const double MOST_STEPS = 1e15;

static int is_history(const double *history) { return history && history[AT_TAG] == TAG; }

size_t spallcast_history_size(int window, int channels) {
    return window < 1 || channels < 1 ? 0 : HEAD + ((size_t)window + 1) * (size_t)channels;
}

int spallcast_history_init(double *history, int window, int channels, double dt,
                           double start_time) {
    size_t size = spallcast_history_size(window, channels);
    if (!history || !size || !is_finite(dt) || dt <= 0 || !is_finite(start_time))
        return SPALLCAST_BAD_INPUT;
    memset(history, 0, size * sizeof *history);
    history[AT_TAG] = TAG;
    history[AT_WINDOW] = window;
    history[AT_CHANNELS] = channels;
    history[AT_DT] = dt;
    history[AT_START] = start_time;
    return SPALLCAST_OK;
}

/* A time, in steps since the start. */
static double position(const double *history, double time) {
    double steps = (time - history[AT_START]) / history[AT_DT];
    return fabs(steps - round(steps)) <= SNAP ? round(steps) : steps;
}

int spallcast_history_push(double *history, double time, const double *values) {
    if (!is_history(history) || !values) return SPALLCAST_BAD_INPUT;
    size_t d = (size_t)history[AT_WINDOW], k = (size_t)history[AT_CHANNELS];
    double *last = history + HEAD, *rows = last + k, *newest = rows + (d - 1) * k;

    if (!is_finite(time)) return SPALLCAST_NOT_FINITE;
    for (size_t c = 0; c < k; c++)
        if (!is_finite(values[c])) return SPALLCAST_NOT_FINITE;
    if (history[AT_PUSHED] != 0 && time < history[AT_TIME]) return SPALLCAST_TIME_REVERSED;
    if (fabs(time - history[AT_START]) > MOST_STEPS * history[AT_DT]) return SPALLCAST_BAD_INPUT;

    double now = position(history, time), before = now;
    if (history[AT_PUSHED] != 0)
        before = position(history, history[AT_TIME]);
    else
        history[AT_NEXT] = fmax(ceil(now), 0);
    if (history[AT_ROWS] > 0 && now == history[AT_NEXT] - 1)
        memcpy(newest, values, k * sizeof *values);

    /* After a long stride, only the last d rows matter. */
    history[AT_NEXT] = fmax(history[AT_NEXT], floor(now) - (double)d + 1);
    for (; history[AT_NEXT] <= now; history[AT_NEXT]++) {
        double step = history[AT_NEXT];
        memmove(rows, rows + k, (d - 1) * k * sizeof *rows);
        /* This form keeps a resting channel exactly constant, which the model relies on. */
        for (size_t c = 0; c < k; c++)
            newest[c] = step == now
                            ? values[c]
                            : last[c] + (values[c] - last[c]) * ((step - before) / (now - before));
        history[AT_ROWS] = fmin(history[AT_ROWS] + 1, (double)d);
    }
    memcpy(last, values, k * sizeof *values);
    history[AT_TIME] = time;
    history[AT_PUSHED] = 1;
    return SPALLCAST_OK;
}

int spallcast_history_start(double *history, double time, const double *values) {
    if (!is_history(history) || history[AT_PUSHED] != 0) return SPALLCAST_BAD_INPUT;
    int status = spallcast_history_push(history, time, values);
    if (status) return status;
    size_t d = (size_t)history[AT_WINDOW], k = (size_t)history[AT_CHANNELS];
    for (size_t row = 0; row < d; row++)
        memcpy(history + HEAD + (row + 1) * k, values, k * sizeof *values);
    history[AT_ROWS] = (double)d;
    return SPALLCAST_OK;
}

int64_t spallcast_history_step(const double *history) {
    int full = is_history(history) && history[AT_ROWS] == history[AT_WINDOW];
    return full ? (int64_t)history[AT_NEXT] : SPALLCAST_NO_STEP;
}

int spallcast_history_window(const double *history, double *window) {
    if (!is_history(history) || !window) return SPALLCAST_BAD_INPUT;
    if (spallcast_history_step(history) == SPALLCAST_NO_STEP) return SPALLCAST_NOT_READY;
    size_t d = (size_t)history[AT_WINDOW], k = (size_t)history[AT_CHANNELS];
    memcpy(window, history + HEAD + k, d * k * sizeof *window);
    return SPALLCAST_OK;
}
