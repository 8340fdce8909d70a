#include "json.h"

#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *skip_space(const char *at) { return at + strspn(at, " \t\r\n"); }

static const char *skip_string(const char *at) {
    for (at++; *at != '"'; at++)
        if (!*at || (*at == '\\' && !*++at)) return NULL;
    return at + 1;
}

/* The item after the one at `at`, within an array or object. */
static const char *next_item(const char *at) {
    for (size_t depth = 0; at && *at;) {
        char c = *at;
        at = c == '"' ? skip_string(at) : at + 1;
        if (c == ',' && !depth) return skip_space(at);
        if (c == '[' || c == '{') depth++;
        if ((c == ']' || c == '}') && !depth--) break;
    }
    return NULL;
}

static const char *first_item(const char *container, char opening) {
    if (!container || *(container = skip_space(container)) != opening) return NULL;
    container = skip_space(container + 1);
    return *container == ']' || *container == '}' ? NULL : container;
}

const char *spallcast_json_member(const char *object, const char *name) {
    size_t length = strlen(name);
    for (const char *at = first_item(object, '{'); at && *at == '"'; at = next_item(at)) {
        if (strncmp(at + 1, name, length) || at[1 + length] != '"') continue;
        at = skip_space(at + length + 2);
        return *at == ':' ? skip_space(at + 1) : NULL;
    }
    return NULL;
}

const char *spallcast_json_element(const char *array, size_t index) {
    const char *at = first_item(array, '[');
    while (at && index--) at = next_item(at);
    return at;
}

int spallcast_json_string(const char *value, char *text, size_t size) {
    const char *end = value && *value == '"' ? skip_string(value) : NULL;
    if (!end) return 0;
    size_t length = 0;
    for (value++; value < end - 1 && length + 1 < size; value++) {
        if (*value == '\\' && strchr("\"\\/", value[1])) value++;
        text[length++] = *value;
    }
    text[length] = '\0';
    return 1;
}

double spallcast_json_number(const char *value) {
    char text[64];
    size_t length = value ? strspn(value, "0123456789+-.eE") : 0;
    if (!length || length >= sizeof text) return 0;
    for (size_t i = 0; i < length; i++)
        text[i] = value[i] == '.' ? *localeconv()->decimal_point : value[i];
    text[length] = '\0';
    return strtod(text, NULL);
}

void spallcast_json_print_number(double number, char *text, size_t size) {
    snprintf(text, size, "%.17g", number);
    char *mark = strchr(text, *localeconv()->decimal_point);
    if (mark) *mark = '.';
}
