/* Just enough JSON to find values in a server's reply, so that libcurl is the only dependency.
 *
 * A value is a pointer to its first character in NUL-terminated text. NULL means "not found",
 * and every function accepts it.
 */
#ifndef SPALLCAST_JSON_H
#define SPALLCAST_JSON_H

#include <stddef.h>

const char *spallcast_json_member(const char *object, const char *name);
const char *spallcast_json_element(const char *array, size_t index);

/* Copy a string, cut to fit. Returns 0 if the value is not a string. */
int spallcast_json_string(const char *value, char *text, size_t size);

/* These two ignore the host program's locale. Anything but a number reads as 0. */
double spallcast_json_number(const char *value);
void spallcast_json_print_number(double number, char *text, size_t size);

#endif
