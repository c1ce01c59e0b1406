// Package saga holds the rules of a saga as one pure function, [Apply]. It
// touches no clock, disk or network: time and randomness arrive in the [Input].
//
// The caller stores the new [Instance] and what the [Transition] owes in one
// transaction, and only then acts on it. It also asks [Instance.NextWake] what
// to apply when time passes. The server, the golden runner and the failure
// explorer all do just that.
//
// Apply works in two phases. First it records the input: a result goes into the
// step ledger at once, because it is a fact about the world, and whatever the
// program must hear joins the inbox. Then it advances as far as it can. A
// suspended instance thus keeps its inputs in order, and its status follows
// from the ledger, so a late result mends it with no special case.
package saga
