#include "spallcast.h"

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
