/* A client of a spallcast server, and a per-cell history for hydrocodes.
 *
 * No function aborts, prints or raises a signal. Arrays are row-major: a window is
 * double[d][k], oldest row first. Use one client per thread.
 */
#ifndef SPALLCAST_H
#define SPALLCAST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum spallcast_status {
    SPALLCAST_OK = 0,
    SPALLCAST_BAD_INPUT = 1,   /* refused here or by the server; repeating it will not help */
    SPALLCAST_UNAVAILABLE = 2, /* unreachable or overloaded on every try */
    SPALLCAST_TIMED_OUT = 3,
    SPALLCAST_UNAUTHORIZED = 4,
    SPALLCAST_BAD_REPLY = 5,
    SPALLCAST_NO_MEMORY = 6,
    SPALLCAST_TIME_REVERSED = 7,
    SPALLCAST_NOT_FINITE = 8,
    SPALLCAST_NOT_READY = 9
};

#define SPALLCAST_NO_STEP (-1)

/* What a status means. For a client's call, spallcast_message says more. */
const char *spallcast_status_text(int status);

/* ---- Client ---- */

typedef struct spallcast_client spallcast_client;

/* Where to put each output, for r predicted rows. Leave NULL what you do not need. */
typedef struct {
    double *mean;             /* [r][k] */
    double *covariance;       /* [r][k][k] */
    double *interval;         /* [r][k][2]: low, high */
    double *semi_axes;        /* [r][k], descending */
    double *angle;            /* [r]; only where k = 2 */
    double *gamma;            /* [r] */
    unsigned char *in_domain; /* [r]: 1 or 0 */
} spallcast_outputs;

/* NULL if memory runs out. Every other function accepts that NULL, and fails. */
spallcast_client *spallcast_new(void);
void spallcast_free(spallcast_client *client);

/* Why the last call failed; empty if it did not. Valid until the next call. */
const char *spallcast_message(const spallcast_client *client);

/* Default: the variable SPALLCAST_API_KEY. */
int spallcast_set_api_key(spallcast_client *client, const char *key);
/* For each try. Default: 120. */
int spallcast_set_timeout(spallcast_client *client, double seconds);
/* After a dropped connection, 502, 503 or 504. Default: 8, some 16 s of pauses in all. */
int spallcast_set_retries(spallcast_client *client, int retries);
/* "conformal" or "gaussian"; on a calibrated model, the latter does not hold alpha.
 * Default, also for NULL: the model's own. */
int spallcast_set_calibration(spallcast_client *client, const char *calibration);
/* For rollouts and forecasts. Default: "sample", 256, 0.
 * For an undriven model, a rollout of method "mean" has one-step covariances only. */
int spallcast_set_sampling(spallcast_client *client, const char *method, int samples, int seed);

/* Fetch the model's shape. A NULL or empty url means SPALLCAST_URL, or else
 * http://127.0.0.1:8000; a NULL or empty model means the first served. */
int spallcast_connect(spallcast_client *client, const char *url, const char *model);

/* Only this version of the model may answer, and a call fails with SPALLCAST_BAD_INPUT if it is not
 * served. Set it before or after connecting. Default, also for NULL or "": the server's newest,
 * which may change from one call to the next. */
int spallcast_set_version(spallcast_client *client, const char *version);

/* That of the last answer or, before any, of the model as it was connected to; else empty. So
 * spallcast_set_version(client, spallcast_version(client)) keeps the model that you began with. */
const char *spallcast_version(const spallcast_client *client);

/* d, k and the time between rows (0 if the model has none). Any pointer may be NULL. */
int spallcast_shape(const spallcast_client *client, int *window, int *channels, double *dt);

/* One row. `step` is its 0-based number in the run, or SPALLCAST_NO_STEP. */
int spallcast_predict(spallcast_client *client, const double *window, int64_t step, double alpha,
                      const spallcast_outputs *outputs);

/* One row for each of n windows. `steps` may be NULL. Batches are split to fit the server. */
int spallcast_predict_batch(spallcast_client *client, size_t n, const double *windows,
                            const int64_t *steps, double alpha, const spallcast_outputs *outputs);

/* `horizon` rows for each of n windows: r is [n][horizon]. */
int spallcast_rollout(spallcast_client *client, size_t n, const double *windows,
                      const int64_t *steps, int horizon, double alpha,
                      const spallcast_outputs *outputs);

/* ---- Scenarios and drives ----
 *
 * These structs may grow. Zero one, and set its `size` to its sizeof:
 *
 *     spallcast_inputs inputs = {.size = sizeof inputs, .n = 1, .alpha = 0.95};
 */

typedef struct {
    size_t size;
    int window, channels; /* d and k */
    int scenario, drives; /* p and m; 0 if the model takes none */
    int steps;            /* T, the rows of a forecast */
    int gives_chance_of_change;
    double dt, start_time; /* row i of a forecast is at start_time + i * dt */
    int gives_interval_if_changed;
    int gives_draws;
} spallcast_model;

int spallcast_describe(const spallcast_client *client, spallcast_model *model);

/* Where a named value stands in a scenario, from 0; -1 if the model has none of that name. */
int spallcast_scenario_index(const spallcast_client *client, const char *name);

/* For n cases. Leave NULL what you do not give. */
typedef struct {
    size_t size, n;
    double alpha;
    const double *windows;   /* [n][d][k] */
    const int64_t *steps;    /* [n] */
    const double *scenarios; /* [n][p], in the card's order */
    const double *drives;    /* [n][d + horizon][m]; [n][d + 1][m] for one step */
    int horizon;             /* 0 for one step */
    int path_band;           /* a forecast's intervals hold alpha of whole runs, not of rows */
    int exceed_channel;      /* from 1; 0 for none */
    double exceed_value;
    /* For one step of a driven model: */
    int64_t draw;         /* from 1, picks one plausible law; 0 for none */
    const int64_t *cells; /* [n], with a draw: each point's own number from 0, for the whole run */
} spallcast_inputs;

typedef struct {
    size_t size;
    spallcast_outputs rows;
    double *chance_of_change; /* [r][k]; for one step, if the model gives it */
    double *exceedance;       /* [r]: the chance that exceed_channel is above exceed_value */
    /* For one step, if the model gives them: */
    double *interval_if_changed;  /* [r][k][2]: where a channel lands, if it moves */
    unsigned char *too_few_moves; /* [r][k]: 1 if calibration cannot vouch for that */
    double *sample;               /* [r][k], with a draw: feed it back in place of the mean */
} spallcast_answers;

/* One step (r is [n]) or, with a horizon, a rollout (r is [n][horizon]). */
int spallcast_infer(spallcast_client *client, const spallcast_inputs *inputs,
                    const spallcast_answers *answers);

/* Whole runs from `scenarios` alone: r is [n][T]. */
int spallcast_forecast(spallcast_client *client, const spallcast_inputs *inputs,
                       const spallcast_answers *answers);

/* ---- History ----
 *
 * Turns a solver's fine, uneven steps into rows at start_time + step * dt, by linear
 * interpolation. A history is a plain array of doubles that you own and that holds no pointers:
 * write it into a checkpoint, or send it to another rank, as it is.
 *
 * A driven cell has two: one of d rows for its channels, and one of d + 1 rows for its drives,
 * which is pushed a step ahead.
 */

/* The number of doubles in a history; 0 for an impossible shape. */
size_t spallcast_history_size(int window, int channels);

/* `start_time` is your clock's reading at step 0 of the model's training runs. */
int spallcast_history_init(double *history, int window, int channels, double dt, double start_time);

/* Record k values. The same time again replaces them. A failure changes nothing. */
int spallcast_history_push(double *history, double time, const double *values);

/* In place of the first push: the cell has rested at these k values, so a window is ready. */
int spallcast_history_start(double *history, double time, const double *values);

/* The step of the next row, which is the one to predict; SPALLCAST_NO_STEP until d rows are in. */
int64_t spallcast_history_step(const double *history);

/* Copy out the last d rows. */
int spallcast_history_window(const double *history, double *window);

#ifdef __cplusplus
}
#endif

#endif
