// Package accesslog stores and searches the access log, which has a row for every request of every key.
//
// One database row for each request, with an index for each filter, would cost more than all of the
// request's checks together. So the log has its own storage format and its own index, and both are
// written only by appending.
//
// # Rows and blocks
//
// In this package, a row is one request (a [models.Access]). Every row has a sequence number. The numbers
// start at 0 and are shared by all accounts and all nodes. The one other kind of row is a settlement, which
// changes the credits of an earlier request. Rows are never rewritten, so the change needs a row of its own.
//
// A block holds up to 64 consecutive rows in a compact encoding, which block.go describes. Each record of
// the access_log table is one block, and the table's only index is the sequence number of the block's
// first row. On PostgreSQL the table is partitioned by that number, so that old rows are cheap to delete.
//
// # Segments, terms and postings
//
// A segment is a range of 16,384 sequence numbers: segment 0 is rows 0 to 16,383, and so on. The
// access_segments table records the range of times and the range of request ids in each full segment.
//
// A term is a 32-bit hash of an account, a field and a value, such as "account A, status 404".
// A posting is the list of the rows in one segment that have one term. It stores each row as a 2-byte
// offset from the start of the segment, in ascending order.
//
// A segment can have tens of thousands of terms, which is too many for one database record each. So a
// segment's postings are spread over 256 buckets by their term. Each record of the access_postings table
// is one bucket.
//
// # The three jobs
//
// [Log.Record] only adds a row to a queue in memory. Three background jobs do the rest:
//
//  1. [Log.Flush] runs every 100 ms. It numbers the queued rows and appends their blocks to the table.
//  2. [Log.Index] runs every second. It writes the postings of every segment that has become full.
//  3. Rollups.Update, in package analytics, runs every 5 seconds. It adds the new rows to the statistics.
//
// Each job keeps its position in the progress table, and moves that position in the transaction that
// completes the work. So any node can run any job, and after a crash a job continues where it stopped.
// A crash loses only the rows that were still in the queue.
//
// The queue never drops a row. When the queue is full, [Log.WaitForRoom] delays new requests and then
// refuses them. Refused requests count against no rate limit, so one caller could fill the log with them.
// After 100 refusals in a second, that caller's further refusals in the second share one row with a count.
//
// # A search
//
// A search returns the newest matching rows first, and stops when its page is full:
//
//  1. It scans the rows after the last indexed segment, because those rows have no postings yet.
//  2. It uses access_segments to skip the segments that cannot have the wanted time or request id.
//  3. For each remaining segment, newest first, it reads the posting of each term in the filter.
//     The rows that are in all of those postings are the candidates.
//  4. It reads the candidates' blocks, and tests each row against the account and the whole filter.
//
// Step 4 alone decides what is returned. Two terms can have the same hash, so a posting may list rows of
// another value or of another account. Such a collision costs time but never changes the result.
package accesslog
