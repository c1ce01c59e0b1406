// One pass over a call's input, for what JSON.parse can't tell: the text of the
// state and of the event, and whether a double would change any number's digits.

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

struct span {
  const char *start;
  size_t size;
};

struct envelope {
  struct span state, event;
  bool plain_numbers;
};

enum { EXACT_DIGITS_MAX = 15 };  // A double holds any decimal of this many digits.

static const char *skip_string(const char *at) {
  for (at++; *at && *at != '"'; at++) {
    if (*at == '\\' && at[1]) at++;
  }
  return *at ? at + 1 : at;
}

// skip_number clears *plain unless JavaScript is sure to write the number as it stands.
static const char *skip_number(const char *at, bool *plain) {
  const char *start = at;
  bool fraction = false;
  int digits = 0;
  for (;; at++) {
    if (*at >= '0' && *at <= '9') {
      digits++;
    } else if (*at == '.') {
      fraction = true;
    } else if (*at == 'e' || *at == 'E') {
      *plain = false;
    } else if (*at != '-' && *at != '+') {
      break;
    }
  }
  const char *magnitude = start + (*start == '-');
  bool negative_zero = magnitude > start && *magnitude == '0' && !fraction;
  bool respelled = fraction && (at[-1] == '0' || strncmp(magnitude, "0.000000", 8) == 0);
  if (digits > EXACT_DIGITS_MAX || negative_zero || respelled) *plain = false;
  return at;
}

// scan_envelope reads a JSON object that ends in a NUL. Checking it is the parser's job.
static struct envelope scan_envelope(const char *at) {
  struct envelope envelope = {{at, 0}, {at, 0}, true};
  struct span *member = NULL;
  const char *key = at;
  int depth = 0;
  while (*at) {
    char c = *at;
    if (c == '"') {
      key = at;
      at = skip_string(at);
      continue;
    }
    if (c == '-' || (c >= '0' && c <= '9')) {
      at = skip_number(at, &envelope.plain_numbers);
      continue;
    }
    if (depth == 1 && c == ':') {
      member = !strncmp(key, "\"state\"", 7) ? &envelope.state : !strncmp(key, "\"event\"", 7) ? &envelope.event : NULL;
      if (member) member->start = at + 1;
    } else if (depth == 1 && member && (c == ',' || c == '}')) {
      member->size = at - member->start;
    }
    depth += (c == '{' || c == '[') - (c == '}' || c == ']');
    at++;
  }
  return envelope;
}
