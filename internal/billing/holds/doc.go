// Package holds charges for calls whose work is done elsewhere, in two steps: reserve, then settle.
//
// # The steps
//
// [Service.Reserve] runs before a call is sent to the upstream. In one transaction it looks for a stored answer,
// checks the key's budget and the account's credits, and writes a hold and the fallback for the idempotency key.
// A hold is not a ledger entry. It only makes credits unavailable to other calls.
//
// [Service.End] runs before the client gets the end of the answer. In one transaction it deletes the hold,
// writes the ledger entry for the real cost, counts the cost in the key's budget, and stores the answer for retries.
//
// Both steps of all concurrent calls go through one queue and commit together. So a round trip to the database,
// and the wait for its disk, are paid once for many calls.
//
// # Why a call is charged exactly once
//
// Every change happens under the account's lock, and a call is charged only by the transaction that deletes its hold.
// So a step can be repeated when nobody knows whether it committed.
//
// An answer is completed only after its charge has committed. If the charge fails, the client gets an error,
// and the hold is cancelled in the background. A cancellation that finds no hold refunds the charge, if there is one.
//
// # After a crash
//
// Each hold names its run, which is one start of one server. A run with holds raises a counter every two seconds.
// When any node has seen that counter stand still for 20 seconds, it releases the run's holds. No clocks are compared.
//
// The run may only have been frozen. So each released hold leaves a row with no credits, and a call that finishes
// after all is still charged once.
//
// A hold of the verify route belongs to no run, because any node can settle it. It is charged in full when it is due.
package holds
