// The conformance saga of docs/abi.md. It is also valid C++.
#define WASAGA_IMPLEMENTATION
#define WASAGA_HAS_MIGRATE
#include "wasaga.h"

static int64_t int_field(wasaga_json object, const char *key) {
  int64_t number;
  if (!wasaga_as_int(wasaga_get(object, key), &number)) wasaga_trap("an integer is missing");
  return number;
}

static const char *text(wasaga_json value) {
  const char *utf8 = wasaga_as_text(value);
  if (!utf8) wasaga_trap("a string is missing");
  return utf8;
}

static void copy_field(wasaga_builder *to, wasaga_json from, const char *key) {
  wasaga_put(to, key, wasaga_get(from, key));
}

static void save(wasaga_call *call, wasaga_json input, int64_t total) {
  wasaga_builder state = wasaga_object();
  wasaga_put(&state, "input", input);
  wasaga_put(&state, "total", wasaga_int(total));
  call->new_state = wasaga_end(&state);
}

static void on_start(wasaga_call *call, wasaga_json trigger, wasaga_json input) {
  save(call, input, 0);
  wasaga_builder started = wasaga_object();
  copy_field(&started, call->saga, "tenant");
  wasaga_put(&started, "saga", wasaga_get(call->saga, "name"));
  copy_field(&started, call->saga, "id");
  wasaga_put(&started, "now", wasaga_int(wasaga_now_ms(call)));
  wasaga_put(&started, "trigger", trigger);
  wasaga_publish(call, "started", wasaga_end(&started));
}

static void add(wasaga_call *call, wasaga_json payload) {
  int64_t total = int_field(call->state, "total") + int_field(payload, "amount");
  save(call, wasaga_get(call->state, "input"), total);
  size_t bytes = 0;
  const char *note = wasaga_as_bytes(wasaga_get(payload, "note"), &bytes);
  wasaga_builder added = wasaga_object();
  wasaga_put(&added, "total", wasaga_int(total));
  wasaga_put(&added, "note", wasaga_bytes(note, bytes));
  wasaga_put(&added, "bytes", wasaga_int((int64_t)bytes));
  wasaga_publish(call, "added", wasaga_end(&added));
}

static void start_steps(wasaga_call *call, wasaga_json payload) {
  const wasaga_step steps[] = {
      {.name = "charge",
       .effect = "payments.charge",
       .payload = payload,
       .timeout = "30s",
       .retry_attempts = 3,
       .retry_initial = "100ms",
       .retry_max = "2s",
       .catch_failure = true},
      {.name = "hold",
       .aggregate_type = "Account",
       .aggregate_id = text(wasaga_get(call->saga, "id"))},
      {.name = "verify", .saga = "verify-customer"},
      {.name = "quote", .effect = "prices.quote", .mode = WASAGA_READ_ONLY},
      {.name = "ship", .effect = "shipping.ship", .mode = WASAGA_PIVOT},
  };
  for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) wasaga_start(call, &steps[i]);
}

static void on_message(wasaga_call *call, wasaga_json name, wasaga_json payload) {
  if (wasaga_is(name, "add")) {
    add(call, payload);
  } else if (wasaga_is(name, "steps")) {
    start_steps(call, payload);
  } else if (wasaga_is(name, "timers")) {
    wasaga_set_timer(call, "remind", "36h");
    wasaga_set_timer(call, "poll", "250ms");
    wasaga_cancel_timer(call, "expire");
  } else if (wasaga_is(name, "random")) {
    wasaga_builder values = wasaga_array();
    for (int i = 0; i < 2; i++) wasaga_add(&values, wasaga_int((int64_t)(wasaga_random(call) / 2)));
    wasaga_publish(call, "random", wasaga_end(&values));
  } else if (wasaga_is(name, "finish")) {
    wasaga_complete(call, call->state);
  } else if (wasaga_is(name, "abort")) {
    wasaga_fail(call, text(payload));
  } else if (wasaga_is(name, "trap")) {
    wasaga_trap(text(payload));
  }
}

static void on_result(wasaga_call *call, wasaga_json step, wasaga_json payload) {
  wasaga_json reason = wasaga_get(call->event, "reason");
  wasaga_builder result = wasaga_object();
  wasaga_put(&result, "step", step);
  copy_field(&result, call->event, "result");
  wasaga_put(&result, "reason", wasaga_is_null(reason) ? wasaga_text("") : reason);
  wasaga_put(&result, "payload", payload);
  wasaga_publish(call, "result", wasaga_end(&result));
}

void wasaga_describe(wasaga_builder *description) {
  wasaga_put(description, "name", wasaga_text("conformance"));
  wasaga_put(description, "version", wasaga_text("2"));
  wasaga_put(description, "compensation", wasaga_text("parallel"));
  wasaga_put(description, "deadline", wasaga_text("1h30m"));
  wasaga_put(description, "triggers",
             wasaga_raw("[{\"subject\":\"aggregate.Order.*\",\"type\":\"OrderPlaced\","
                        "\"correlation\":\"payload.order_id\",\"starts\":true}]"));
}

void wasaga_on_event(wasaga_call *call) {
  wasaga_json kind = wasaga_get(call->event, "kind"), name = wasaga_get(call->event, "name");
  wasaga_json payload = wasaga_get(call->event, "payload");
  if (wasaga_is(kind, "start")) on_start(call, name, payload);
  if (wasaga_is(kind, "event")) on_message(call, name, payload);
  if (wasaga_is(kind, "timer")) wasaga_publish(call, "fired", name);
  if (wasaga_is(kind, "result")) on_result(call, name, payload);
}

void wasaga_compensate(wasaga_call *call) {
  wasaga_json name = wasaga_get(call->step, "step");
  if (wasaga_is(name, "charge")) {
    wasaga_builder payload = wasaga_object();
    copy_field(&payload, call->step, "command_id");
    copy_field(&payload, call->step, "payload");
    bool known = wasaga_is(wasaga_get(call->step, "result"), "succeeded");
    wasaga_put(&payload, "known", wasaga_bool(known));
    copy_field(&payload, call->step, "output");
    copy_field(&payload, call->state, "total");
    wasaga_step refund = {
        .name = "refund", .effect = "payments.refund", .payload = wasaga_end(&payload)};
    wasaga_start(call, &refund);
  } else if (wasaga_is(name, "hold")) {
    wasaga_step release = {.name = "release",
                           .aggregate_type = text(wasaga_get(call->step, "aggregate_type")),
                           .aggregate_id = text(wasaga_get(call->step, "aggregate_id"))};
    wasaga_start(call, &release);
    wasaga_publish(call, "released", wasaga_raw("null"));
  } else if (wasaga_is(name, "verify")) {
    wasaga_fail(call, "cannot undo verify");
  }
}

void wasaga_migrate(wasaga_call *call) {
  if (wasaga_is(wasaga_get(call->from, "version"), "1")) {
    save(call, wasaga_get(call->state, "input"), int_field(call->state, "total") * 100);
  } else {
    wasaga_fail(call, "unknown version");
  }
}
