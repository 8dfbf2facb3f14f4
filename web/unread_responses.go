package web

import (
	"container/list"
	"net/http"
	"sync"
	"time"
)

const (
	// maxUnreadBytes has room for 25 downloads of the largest upload.
	maxUnreadBytes = 512 << 20
	// largeWrite is the size above which a write is counted. A connection's buffer takes smaller writes at once.
	largeWrite = 64 << 10
)

// unreadResponses limits the memory of the API's large responses that wait for their clients to read them.
// Above the limit, it breaks off the oldest response of the account that holds the most.
// So an account that reads nothing cannot use up the memory, and cannot break off the downloads of other accounts.
type unreadResponses struct {
	most int

	mu        sync.Mutex
	total     int
	byAccount map[string]int
	// waiting holds an *unreadWrite for each large write, oldest first.
	waiting list.List
}

type unreadWrite struct {
	writer *countedWriter
	size   int
}

func newUnreadResponses(most int) *unreadResponses {
	return &unreadResponses{most: most, byAccount: map[string]int{}}
}

// count returns a writer whose large writes count against the limit.
func (u *unreadResponses) count(writer http.ResponseWriter, accountID string) http.ResponseWriter {
	return &countedWriter{writer, u, accountID}
}

type countedWriter struct {
	http.ResponseWriter
	unread    *unreadResponses
	accountID string
}

// Unwrap lets an http.ResponseController reach the connection.
func (w *countedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *countedWriter) Write(content []byte) (int, error) {
	if len(content) > largeWrite {
		defer w.unread.end(w.unread.begin(&unreadWrite{w, len(content)}))
	}
	return w.ResponseWriter.Write(content)
}

func (u *unreadResponses) begin(write *unreadWrite) *list.Element {
	u.mu.Lock()
	defer u.mu.Unlock()
	place := u.waiting.PushBack(write)
	u.total += write.size
	u.byAccount[write.writer.accountID] += write.size
	for u.total > u.most {
		// The lock keeps that write from returning, so its connection is not serving another request yet.
		broken := u.remove(u.oldestOfLargestAccount())
		// This fails only if the connection is closed already.
		_ = http.NewResponseController(broken.writer).SetWriteDeadline(time.Unix(1, 0))
	}
	return place
}

func (u *unreadResponses) end(place *list.Element) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.remove(place)
}

// remove stops counting a write. Calling it again does nothing.
func (u *unreadResponses) remove(place *list.Element) *unreadWrite {
	write := u.waiting.Remove(place).(*unreadWrite)
	accountID := write.writer.accountID
	u.total -= write.size
	u.byAccount[accountID] -= write.size
	if u.byAccount[accountID] == 0 {
		delete(u.byAccount, accountID)
	}
	write.size = 0
	return write
}

func (u *unreadResponses) oldestOfLargestAccount() (oldest *list.Element) {
	most := 0
	for place := u.waiting.Front(); place != nil; place = place.Next() {
		if held := u.byAccount[place.Value.(*unreadWrite).writer.accountID]; held > most {
			most, oldest = held, place
		}
	}
	return oldest
}
