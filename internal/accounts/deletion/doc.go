// Package deletion deletes accounts and users. docs/export-and-deletion.md says what remains of them.
//
// # Deleting an account
//
// One short transaction ends all access. It empties the account's row and marks it as deleted, which invalidates
// the cached account on every node. It also removes the members, their tokens, the open links and the card,
// and writes the operator's record. From then on no query of models.Account finds the account,
// and database.Tx.LockAccount refuses it, so no request and no job can change it.
//
// The emptied row stays, because payments refer to it. So do the call counts that other nodes still hold in memory.
// Without the row, one such count would fail the write of all accounts' counts.
//
// # Erasing its data
//
// [Eraser] then deletes the account's other rows in small transactions. It keeps no position, because the rows
// that are left are the work that is left. So any node can go on after a crash.
//
// It sweeps each account three times: at once, after an hour, and a day after the end of the month.
// The later sweeps find what was still on its way at the first, such as the rollups of the last requests.
// Only the last sweep deletes what keeps the month's limits from starting again.
package deletion
