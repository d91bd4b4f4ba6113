// A host of zerokit's C library, to be linked once with the real archive and once with ours.
// With -DZEROKIT_V0 it is for 0.9.0, and otherwise for 2.0.2.
//
// Each line of its input is a command and its arguments in hex, with "-" for no bytes. Each answer is a line
// of the nanoseconds that the library took, and then "ok HEX" or "refused FUNCTION TEXT".

#define _POSIX_C_SOURCE 200809L

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MOST_ARGUMENTS = 8 };

// As nwaku passes them: null if there are none.
typedef struct {
    uint8_t *data;
    size_t len;
} Bytes;

typedef struct {
    const char *name;
    void (*run)(const Bytes *arguments);
} Command;

static uint8_t output[1 << 16];
static size_t output_len;
static char refusal[512];

static void put(const void *data, size_t len) {
    if (len > sizeof output - output_len) abort();
    if (len > 0) memcpy(output + output_len, data, len);
    output_len += len;
}

// The first refusal is the one that counts.
static void refuse(const char *function, const void *text, size_t len) {
    if (refusal[0] == 0) snprintf(refusal, sizeof refusal, "%s %.*s", function, (int)len, (const char *)text);
}

#ifdef ZEROKIT_V0
#include "v0/commands.c"
#else
#include "v2/commands.c"
#endif

static int digit(char letter) { return letter <= '9' ? letter - '0' : letter - 'a' + 10; }

// Each argument has an allocation of its own, so that a sanitizer sees a read beyond it.
static Bytes from_hex(const char *text) {
    Bytes bytes = {NULL, strlen(text) / 2};
    if (bytes.len > 0) bytes.data = malloc(bytes.len);
    for (size_t i = 0; i < bytes.len; i++) bytes.data[i] = 16 * digit(text[2 * i]) + digit(text[2 * i + 1]);
    return bytes;
}

static long long nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static const Command *find(const char *name) {
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        if (strcmp(commands[i].name, name) == 0) return &commands[i];
    }
    abort();
}

static void answer(char *line) {
    const Command *command = find(strtok(line, " \n"));
    Bytes arguments[MOST_ARGUMENTS] = {0};
    char *word;
    for (int i = 0; i < MOST_ARGUMENTS && (word = strtok(NULL, " \n")); i++) arguments[i] = from_hex(word);

    output_len = 0;
    refusal[0] = 0;
    long long start = nanoseconds();
    command->run(arguments);
    printf("%lld ", nanoseconds() - start);

    if (refusal[0] != 0) {
        printf("refused %s", refusal);
    } else {
        printf("ok ");
        for (size_t i = 0; i < output_len; i++) printf("%02x", output[i]);
    }
    printf("\n");
    fflush(stdout);
    for (int i = 0; i < MOST_ARGUMENTS; i++) free(arguments[i].data);
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) answer(line);
    free(line);
    close_library();
}
