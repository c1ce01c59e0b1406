// The saga ABI over QuickJS. It loads the bundled script once, before the host's
// snapshot, and hands each call to the hooks that src/runtime.ts sets.
//
// The host restores memory after every call, so a call frees nothing at its end.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <wasi/api.h>

#include "input.h"
#include "output.h"
#include "quickjs.h"

#define EXPORT(name) __attribute__((export_name(name)))

enum {
  // Recursion throws a RangeError when it has used this much stack, which is
  // before the host's limit on call depth. The linker reserves somewhat more.
  SCRIPT_STACK_BYTES = 128 << 10,
  // Free heap in the snapshot, so that a usual call does not grow memory.
  SPARE_HEAP_BYTES = 128 << 10,
  // Reference counts free most values; cycles are sought only past this much growth.
  COLLECT_AFTER_BYTES = 32 << 20,
};

// "wasaga build" generates these: the bundle and its table of source lines.
extern const char wasaga_script[], wasaga_lines[];
extern const size_t wasaga_script_size, wasaga_lines_size;

static JSContext *js;
static JSValue engine;  // The global __wasaga: Engine in src/engine.ts.
static JSValue call_hook, bigint;
static struct writer blank_writer;
// Volatile, or the compiler may drop a store that only a trap follows.
static const char *volatile fault;

static uint64_t pack(const char *text, size_t size) { return (uint64_t)(uintptr_t)text << 32 | size; }

static JSValue hook(const char *name, int count, JSValue *arguments) {
  JSValue function = JS_GetPropertyStr(js, engine, name);
  JSValue result = JS_Call(js, function, JS_UNDEFINED, count, arguments);
  JS_FreeValue(js, function);
  return result;
}

// checked gives value, or traps with the explanation of the pending exception.
static JSValue checked(JSValue value) {
  if (!JS_IsException(value)) return value;
  JSValue error = JS_GetException(js);
  JSValue text = hook("explain", 1, &error);
  // A syntax error comes before the hook is set, and it can't run without memory.
  fault = JS_ToCString(js, JS_IsException(text) ? error : text);
  if (!fault) fault = "out of memory; keep less data in the saga";
  __builtin_trap();
}

static uint64_t answer(JSValue text) {
  size_t size;
  const char *bytes = JS_ToCStringLen(js, &size, checked(text));
  if (!bytes) checked(JS_EXCEPTION);
  return pack(bytes, size);
}

// gettimeofday replaces libc's, so that Date follows the journal in a replay.
int gettimeofday(struct timeval *restrict time, void *restrict zone) {
  (void)zone;
  int64_t milliseconds = 0;
  JS_ToInt64(js, &milliseconds, hook("now", 0, NULL));
  *time = (struct timeval){milliseconds / 1000, milliseconds % 1000 * 1000};
  return 0;
}

// getentropy replaces libc's. QuickJS seeds its hash tables with it.
int getentropy(void *bytes, size_t size) {
  memset(bytes, 0x5a, size);
  return 0;
}

#define NATIVE(name)                                                                              \
  static JSValue name(JSContext *context, [[maybe_unused]] JSValue self, [[maybe_unused]] int count, \
                      [[maybe_unused]] JSValue *arguments)

NATIVE(write_log) {
  size_t size, written;
  const char *text = JS_ToCStringLen(context, &size, arguments[0]);
  if (!text) return JS_EXCEPTION;
  // The log is capped, and what does not fit is dropped.
  (void)__wasi_fd_write(1, &(__wasi_ciovec_t){(const uint8_t *)text, size}, 1, &written);
  JS_FreeCString(context, text);
  return JS_UNDEFINED;
}

NATIVE(run_jobs) {
  int status;
  JSContext *owner;
  while ((status = JS_ExecutePendingJob(JS_GetRuntime(context), &owner)) > 0) {
  }
  return status < 0 ? JS_EXCEPTION : JS_UNDEFINED;
}

NATIVE(write_json) { return stringify(blank_writer, arguments[0]); }

NATIVE(source_lines) { return JS_ParseJSON(context, wasaga_lines, wasaga_lines_size, "lines"); }

static void track_rejection(JSContext *context, JSValue promise, JSValue reason, bool handled, void *opaque) {
  (void)opaque;
  JSValue arguments[] = {promise, reason, JS_NewBool(context, handled)};
  // It fails only when the stack has run out, and that error is on its way already.
  if (JS_IsException(hook("rejected", 3, arguments))) JS_FreeValue(context, JS_GetException(context));
}

static void load(void) {
  JSRuntime *runtime = JS_NewRuntime();
  JS_SetMaxStackSize(runtime, SCRIPT_STACK_BYTES);
  JS_SetHostPromiseRejectionTracker(runtime, track_rejection, NULL);
  js = JS_NewContext(runtime);
  engine = JS_NewObject(js);
  blank_writer = (struct writer){.js = js, .plain_class = JS_GetClassID(engine), .to_json = JS_NewAtom(js, "toJSON")};
  bigint = JS_GetPropertyStr(js, JS_GetGlobalObject(js), "BigInt");
  JS_SetPropertyStr(js, engine, "stringify", JS_NewCFunction(js, write_json, "stringify", 1));
  JS_SetPropertyStr(js, engine, "log", JS_NewCFunction(js, write_log, "log", 1));
  JS_SetPropertyStr(js, engine, "runJobs", JS_NewCFunction(js, run_jobs, "runJobs", 0));
  JS_SetPropertyStr(js, engine, "sourceLines", JS_NewCFunction(js, source_lines, "sourceLines", 0));
  JS_SetPropertyStr(js, JS_GetGlobalObject(js), "__wasaga", JS_DupValue(js, engine));

  checked(JS_Eval(js, wasaga_script, wasaga_script_size, "bundle", JS_EVAL_TYPE_GLOBAL));
  call_hook = JS_GetPropertyStr(js, engine, "call");

  JS_RunGC(runtime);
  JS_SetGCThreshold(runtime, (__builtin_wasm_memory_size(0) << 16) + COLLECT_AFTER_BYTES);
  void *volatile spare = malloc(SPARE_HEAP_BYTES);
  free(spare);
}

static JSValue string_of(struct span text) { return checked(JS_NewStringLen(js, text.start, text.size)); }

// call runs the export that has the given place in Export, in src/abi.ts.
static uint64_t call(int export, char *input, size_t size) {
  input[size] = '\0';
  struct reader reader = {js, bigint, input, {input, 0}, {input, 0}};
  JSValue value = read_value(&reader, JS_UNDEFINED, JS_ATOM_NULL);
  JSValue arguments[] = {JS_NewInt32(js, export), value, string_of(reader.state), string_of(reader.event)};
  return answer(JS_Call(js, call_hook, JS_UNDEFINED, 4, arguments));
}

EXPORT("saga_describe") uint64_t saga_describe(void) {
  if (!js) load();
  return answer(hook("describe", 0, NULL));
}

// The extra byte is for the terminator that the JSON parser needs.
EXPORT("saga_alloc") void *saga_alloc(size_t size) {
  if (!js) load();
  return malloc(size + 1);
}

EXPORT("saga_on_event") uint64_t saga_on_event(char *input, size_t size) { return call(0, input, size); }
EXPORT("saga_compensate") uint64_t saga_compensate(char *input, size_t size) { return call(1, input, size); }
EXPORT("saga_migrate") uint64_t saga_migrate(char *input, size_t size) { return call(2, input, size); }
EXPORT("saga_error") uint64_t saga_error(void) { return fault ? pack(fault, strlen(fault)) : 0; }
