// The digits of the input's numbers, so that one which JavaScript would write
// differently (1.10, 1e3, a long fraction) goes out as it came. They are found by
// the number's value and key, and the object or array that it came in; or, once it
// is copied to another object, by value and key alone where that is not ambiguous.
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "quickjs.h"

struct span {
  char *start;
  size_t size;
};

struct spelling {
  uint64_t bits;  // Of the double.
  void *holder;   // NULL stands for any object.
  JSAtom key;     // JS_ATOM_NULL marks a free slot.
  struct span digits;  // Empty if ambiguous.
};

// An open hash table, at most half full.
static struct {
  struct spelling *slots;
  size_t capacity, count;
  bool needed;  // Whether any number's digits are at risk.
} spellings;

static JSValue checked(JSValue value);  // Traps on an exception.

static struct spelling *slot_of(uint64_t bits, void *holder, JSAtom key) {
  const uint64_t golden = 0x9e3779b97f4a7c15;
  uint64_t hash = (bits ^ bits >> 32) * golden + ((uint64_t)(uintptr_t)holder << 32 | key);
  for (size_t i = (hash ^ hash >> 32) * golden >> 32;; i++) {
    struct spelling *slot = &spellings.slots[i & (spellings.capacity - 1)];
    if (slot->key == JS_ATOM_NULL || (slot->key == key && slot->holder == holder && slot->bits == bits)) return slot;
  }
}

static void grow_spellings(JSContext *js) {
  struct spelling *old = spellings.slots;
  size_t old_capacity = spellings.capacity;
  spellings.capacity = old_capacity ? 2 * old_capacity : 16;
  spellings.slots = calloc(spellings.capacity, sizeof *old);
  if (!spellings.slots) checked(JS_ThrowOutOfMemory(js));
  for (size_t i = 0; i < old_capacity; i++) {
    if (old[i].key != JS_ATOM_NULL) *slot_of(old[i].bits, old[i].holder, old[i].key) = old[i];
  }
  free(old);
}

static uint64_t bits_of(double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

// remember_digits needs holder and key to stay alive for the rest of the call.
static void remember_digits(JSContext *js, double value, void *holder, JSAtom key, struct span digits) {
  if (2 * spellings.count >= spellings.capacity) grow_spellings(js);
  struct spelling *slot = slot_of(bits_of(value), holder, key);
  if (slot->key == JS_ATOM_NULL) {
    *slot = (struct spelling){bits_of(value), holder, key, digits};
    spellings.count++;
  } else if (holder) {
    slot->digits = digits;  // Of a repeated key, the last counts.
  } else if (slot->digits.size != digits.size || memcmp(slot->digits.start, digits.start, digits.size)) {
    slot->digits.size = 0;
  }
}

static bool has_digits(double value, JSValue holder, JSAtom key) {
  return spellings.needed && slot_of(bits_of(value), JS_VALUE_GET_PTR(holder), key)->key != JS_ATOM_NULL;
}

// recall_digits gives an empty span if the number is to be written as usual.
static struct span recall_digits(double value, JSValue holder, JSAtom key) {
  if (!spellings.needed || !JS_IsObject(holder)) return (struct span){0};
  struct spelling *slot = slot_of(bits_of(value), JS_VALUE_GET_PTR(holder), key);
  if (slot->key == JS_ATOM_NULL && !JS_IsArray(holder)) slot = slot_of(bits_of(value), NULL, key);
  return slot->digits;
}
