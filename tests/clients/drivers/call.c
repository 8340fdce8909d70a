/* call_c URL MODEL N HORIZON TIMEOUT RETRIES [VERSION] < windows
 * Prints a line for each predicted row, or the status and its message. */
#include <spallcast.h>
#include <stdio.h>
#include <stdlib.h>

static int call(spallcast_client *client, size_t n, int horizon) {
    int d, k;
    spallcast_shape(client, &d, &k, NULL);
    size_t rows = n * (horizon ? horizon : 1);
    double *windows = calloc(n * d * k + 1, sizeof *windows);
    for (double *value = windows; scanf("%lf", value) == 1;) value++;
    spallcast_outputs out = {.mean = malloc(rows * k * sizeof(double)),
                             .covariance = malloc(rows * k * k * sizeof(double)),
                             .in_domain = malloc(rows)};
    int status = horizon ? spallcast_rollout(client, n, windows, NULL, horizon, 0.8, &out)
                         : spallcast_predict_batch(client, n, windows, NULL, 0.8, &out);
    for (size_t row = 0; !status && row < rows; row++) {
        for (int i = 0; i < k; i++) printf("%.17g ", out.mean[row * k + i]);
        for (int i = 0; i < k * k; i++) printf("%.17g ", out.covariance[row * k * k + i]);
        printf("%d\n", out.in_domain[row]);
    }
    free(windows), free(out.mean), free(out.covariance), free(out.in_domain);
    return status;
}

int main(int count, char **arguments) {
    if (count < 7) return 2;
    spallcast_client *client = spallcast_new();
    spallcast_set_timeout(client, atof(arguments[5]));
    spallcast_set_retries(client, atoi(arguments[6]));
    int status = spallcast_connect(client, arguments[1], arguments[2]);
    if (!status && count > 7) status = spallcast_set_version(client, arguments[7]);
    if (!status) status = call(client, (size_t)atol(arguments[3]), atoi(arguments[4]));
    if (!status) printf("# %s\n", spallcast_version(client));
    if (status) printf("status %d: %s\n", status, spallcast_message(client));
    spallcast_free(client);
    return 0;
}
