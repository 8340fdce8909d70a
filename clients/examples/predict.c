/* One prediction from the shipped model: a 0.35 mm crack at rest, before the wave arrives. */
#include <spallcast.h>
#include <stdio.h>

int main(void) {
    double window[20][2], mean[2], covariance[2][2];
    for (int row = 0; row < 20; row++) window[row][0] = 0.35, window[row][1] = 0;
    spallcast_outputs outputs = {.mean = mean, .covariance = &covariance[0][0]};

    spallcast_client *client = spallcast_new();
    int status = spallcast_connect(client, NULL, "flyer-plate");
    if (!status) status = spallcast_predict(client, &window[0][0], 20, 0.95, &outputs);
    if (status)
        fprintf(stderr, "%s\n", spallcast_message(client));
    else
        printf("L_long %.4f mm, variance %.2e\n", mean[0], covariance[0][0]);
    spallcast_free(client);
    return status;
}
