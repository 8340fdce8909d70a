/* Pushes the "time a b" lines of standard input into a history of 4 rows, 0.1 apart, which moves
 * to new memory after each. Prints the status, the step and the window. Arguments are the
 * numbers of a checkpoint to start from. */
#include <spallcast.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int count, char **arguments) {
    size_t bytes = spallcast_history_size(4, 2) * sizeof(double);
    double *history = malloc(bytes), time, values[2], window[8] = {0};
    spallcast_history_init(history, 4, 2, 0.1, 0);
    for (int i = 1; i < count; i++) history[i - 1] = strtod(arguments[i], NULL);
    while (scanf("%lf %lf %lf", &time, values, values + 1) == 3) {
        int status = spallcast_history_push(history, time, values);
        double *restored = memcpy(malloc(bytes), history, bytes);
        free(history);
        history = restored;
        spallcast_history_window(history, window);
        printf("%d %lld", status, (long long)spallcast_history_step(history));
        for (int i = 0; i < 8; i++) printf(" %.17g", window[i]);
        printf("\n");
    }
    free(history);
    return 0;
}
