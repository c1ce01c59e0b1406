// The order saga as a state machine: reserve, charge, then ship.
// It is also valid C++.
#define WASAGA_IMPLEMENTATION
#include "wasaga.h"

// A field's JSON as it came, or "" if it has none.
static wasaga_json text_field(wasaga_json object, const char *key) {
  wasaga_json value = wasaga_get(object, key);
  return wasaga_is_null(value) ? wasaga_text("") : value;
}

static void start(wasaga_call *call, const char *name, const char *effect, wasaga_mode mode,
                  wasaga_json order, wasaga_json after) {
  wasaga_builder payload = wasaga_object();
  wasaga_put(&payload, "step", wasaga_text(name));
  wasaga_put(&payload, "order", text_field(order, "id"));
  wasaga_put(&payload, "after", after);
  if (mode == WASAGA_PIVOT && wasaga_is_true(wasaga_get(order, "failShip")))
    wasaga_put(&payload, "fail", wasaga_bool(true));
  wasaga_step step = {
      .name = name, .effect = effect, .payload = wasaga_end(&payload), .mode = mode};
  wasaga_start(call, &step);
}

static void save(wasaga_call *call, wasaga_json order, wasaga_json tokens) {
  wasaga_builder state = wasaga_object();
  wasaga_put(&state, "id", text_field(order, "id"));
  wasaga_put(&state, "failShip", wasaga_bool(wasaga_is_true(wasaga_get(order, "failShip"))));
  wasaga_put(&state, "tokens", tokens);
  call->new_state = wasaga_end(&state);
}

static void on_result(wasaga_call *call, wasaga_json step, wasaga_json token) {
  wasaga_json earlier = wasaga_get(call->state, "tokens");
  wasaga_builder all = wasaga_array();
  for (wasaga_json each = {NULL, 0}; wasaga_next(earlier, NULL, &each);) wasaga_add(&all, each);
  wasaga_add(&all, token);
  wasaga_json tokens = wasaga_end(&all);
  save(call, call->state, tokens);

  if (wasaga_is(step, "reserve")) {
    start(call, "charge", "payments.charge", WASAGA_COMPENSATABLE, call->state, token);
  } else if (wasaga_is(step, "charge")) {
    start(call, "ship", "shipping.ship", WASAGA_PIVOT, call->state, token);
  } else {
    wasaga_builder outcome = wasaga_object();
    wasaga_put(&outcome, "status", wasaga_text("completed"));
    wasaga_put(&outcome, "tokens", tokens);
    wasaga_complete(call, wasaga_end(&outcome));
  }
}

void wasaga_describe(wasaga_builder *description) {
  wasaga_put(description, "name", wasaga_text("order"));
}

void wasaga_on_event(wasaga_call *call) {
  wasaga_json kind = wasaga_get(call->event, "kind");
  wasaga_json payload = wasaga_get(call->event, "payload");
  if (wasaga_is(kind, "start")) {
    save(call, payload, wasaga_raw("[]"));
    start(call, "reserve", "inventory.reserve", WASAGA_COMPENSATABLE, call->new_state,
          text_field(payload, "customer"));
  } else if (wasaga_is(kind, "result")) {
    on_result(call, wasaga_get(call->event, "name"), text_field(payload, "token"));
  }
}

void wasaga_compensate(wasaga_call *call) {
  wasaga_json step = wasaga_get(call->step, "step");
  wasaga_json token = text_field(wasaga_get(call->step, "output"), "token");
  if (wasaga_is(step, "reserve")) {
    start(call, "release", "inventory.release", WASAGA_COMPENSATABLE, call->state, token);
  } else if (wasaga_is(step, "charge")) {
    start(call, "refund", "payments.refund", WASAGA_COMPENSATABLE, call->state, token);
  }
}
