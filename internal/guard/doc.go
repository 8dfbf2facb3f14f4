// Package guard decides whether a request may go on.
//
// The built-in API, the gateway, verify, forward-auth, the console and the pages all call [Guard.Check],
// so they cannot disagree about a request. The ten checks are listed in checks.go.
//
// # The life of a Decision
//
// Check returns a [Decision], also together with a refusal. An admitted request has up to three things that must be
// kept or given back: one call counted against the account's day and month, a hold on credits and on its key's budget,
// and a claim on its idempotency key. So every caller of Check does this:
//
//	decision, err := guard.Check(ctx, request)
//	defer decision.Release()
//
// What comes next depends on the request.
//
// A refused request calls Release first, so that [Decision.SetHeaders] reports the limits without its own call.
// [Decision.FailedCheck] names the check for the access log.
//
// A request with a Replay sends that stored answer, and does no work.
//
// A read of the built-in API was counted by Check. The caller serves it and then calls [Decision.KeepCount],
// unless the server failed. Release refunds a count that was not kept.
//
// A write to the built-in API calls [Decision.RunWrite]. That counts the call, charges the credits, does the work
// and stores the answer, all in one transaction. It also calls KeepCount and Release.
//
// A request through the gateway cannot share a transaction with the upstream. Check has counted it,
// and has reserved its credits and its idempotency key. Then:
//
//  1. The gateway sends the request, with [Decision.Identity] in its headers.
//  2. [Decision.End] charges the call, or refunds it after a status of 400 or more or a failure.
//     It also stores the answer for retries, or frees the idempotency key.
//     A long answer can need End twice: for its charge when it begins, and to be stored or refunded when it ends.
//  3. After a status of 500 or more, or a failure, [Decision.RefundCount] gives the call back.
//     Otherwise KeepCount keeps it.
//
// Verify and forward-auth never see the answer.
// [Guard.Verify] runs Check, End and KeepCount, and releases the decision.
//
// A request that manages the account calls [Decision.PaceWrite] if it writes.
// Its transaction then calls [Decision.Reauthorize], through the actor's Authority.
//
// [Decision.Recheck] repeats the checks of access and changes nothing. RunWrite and the last check call it,
// and the gateway calls it while a long answer is being sent. All other methods only read.
//
// # The cache
//
// Checking an API key runs no SQL, because keys, accounts and service tokens are kept in the [Cache].
// Sessions and personal tokens are read from the database on every request.
// A changed row leaves the cache in three ways:
//
//   - The node that makes the change invalidates the row before it sends its response.
//   - Every node calls [Cache.Sync] four times a second, which reads the changes of commands and other nodes.
//   - With Redis, every change also sets a version there. A request compares that version in the round trip that
//     counts it. If its node is behind, the node syncs and runs the checks again. So a change takes effect on all nodes
//     before its response is sent.
//
// A node that cannot sync serves keys from its cache for 60 seconds, and then answers 503.
package guard
