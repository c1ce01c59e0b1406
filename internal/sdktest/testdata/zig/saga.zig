//! A saga that passes its input to one effect, and completes with the answer.
const c = @import("wasaga.zig");

export fn wasaga_describe(description: *c.wasaga_builder) void {
    c.wasaga_put(description, "name", c.wasaga_text("echo"));
}

export fn wasaga_on_event(call: *c.wasaga_call) void {
    const kind = c.wasaga_get(call.event, "kind");
    const payload = c.wasaga_get(call.event, "payload");
    if (c.wasaga_is(kind, "start")) {
        c.wasaga_start(call, &.{ .name = "ask", .effect = "echo.ask", .payload = payload, .mode = c.WASAGA_READ_ONLY });
    } else if (c.wasaga_is(kind, "result")) {
        c.wasaga_complete(call, payload);
    }
}

export fn wasaga_compensate(_: *c.wasaga_call) void {}
