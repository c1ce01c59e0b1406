// Loads the polyfills' bytecode, and gives them the global __wasagaData(offset, size), which
// parses one of the module's JSON files. As source text they would use up the start-up fuel.
//
// The linker puts this between the SDK's engine.c, of whatever release, and QuickJS.

#include "quickjs.h"

// "wasaga build" generates these. In the data, each file ends in a NUL.
extern const char wasaga_bytecode[], wasaga_data[];
extern const size_t wasaga_bytecode_size, wasaga_data_size;

static JSValue read_data(JSContext *js, [[maybe_unused]] JSValue self, [[maybe_unused]] int count, JSValue *arguments) {
  uint32_t offset, size;
  if (JS_ToUint32(js, &offset, arguments[0]) || JS_ToUint32(js, &size, arguments[1])) return JS_EXCEPTION;
  if (offset > wasaga_data_size || size > wasaga_data_size - offset) return JS_ThrowRangeError(js, "no such data");
  return JS_ParseJSON(js, wasaga_data + offset, size, "data");
}

JSContext *__real_JS_NewContext(JSRuntime *runtime);

JSContext *__wrap_JS_NewContext(JSRuntime *runtime) {
  JSContext *js = __real_JS_NewContext(runtime);
  JS_SetPropertyStr(js, JS_GetGlobalObject(js), "__wasagaData", JS_NewCFunction(js, read_data, "data", 2));
  JSValue code = JS_ReadObject(js, (const uint8_t *)wasaga_bytecode, wasaga_bytecode_size, JS_READ_OBJ_BYTECODE);
  // The code only declares a function, which the bundle calls.
  if (JS_IsException(code) || JS_IsException(JS_EvalFunction(js, code))) __builtin_trap();
  return js;
}
