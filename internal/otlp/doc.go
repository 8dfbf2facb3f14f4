// Package otlp sends the access log and the audit trail to a receiver of OpenTelemetry logs, as OTLP over HTTP.
//
// No request waits for the export. A background job reads what is already stored, sends it, and then records
// that it was sent. A crash between the last two steps repeats a batch, so delivery is at least once.
//
// # What is sent next
//
// The table log_export has one row while the export is on. Its cursor is the sequence number of the next access row.
//
// Audit entries have no order across accounts, and on PostgreSQL an older entry can commit after a newer one.
// A cursor over their ids or times would skip that entry. So each entry is also put into a queue, in its own
// transaction, and leaves the queue when it was sent. See [audit.Trail.Unsent].
//
// # Which node sends
//
// A node that finds something to send takes a lease in the same row, and gives it back when it is done.
// No transaction is open during a send. If the node dies or freezes, its lease ends, and another node goes on.
// After a failure, the row says when any node may try again, so all nodes back off together.
//
// # Why not the SDK
//
// OpenTelemetry's exporters link gRPC, and its batch processor drops records when its queue is full.
// The generated protobuf types allocate several objects for each attribute. So this package writes the few
// messages that it needs itself, and its tests read them with the official types.
package otlp
