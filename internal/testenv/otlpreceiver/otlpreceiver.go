// Package otlpreceiver takes OTLP logs over HTTP for tests, and decodes them with OpenTelemetry's own types.
package otlpreceiver

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/slim/otlp/collector/logs/v1"
	common "go.opentelemetry.io/proto/slim/otlp/common/v1"
	"google.golang.org/protobuf/proto"
)

// Record is a log record, with the resource and the scope that it came under.
type Record struct {
	Resource, Attributes         map[string]any
	Scope, Event, Severity, Body string
	Time                         time.Time
}

// Request is a decoded request.
type Request struct {
	*http.Request
	Size    int
	Records []Record
}

// Receiver is a running receiver.
type Receiver struct {
	*httptest.Server
	tb testing.TB

	mu       sync.Mutex
	answer   func(http.ResponseWriter, Request) (keep bool)
	requests []Request
	kept     []Record
}

// Start starts a receiver that accepts everything, on plain HTTP.
func Start(tb testing.TB) *Receiver {
	r := New(tb)
	r.Start()
	return r
}

// New returns a receiver that is not started, so that a test can set up TLS.
func New(tb testing.TB) *Receiver {
	r := &Receiver{tb: tb}
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(r.serve))
	tb.Cleanup(r.Close)
	return r
}

// Answer sets how later requests are answered, and whether their records are kept. With nil, all are accepted.
func (r *Receiver) Answer(answer func(http.ResponseWriter, Request) (keep bool)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

// Refuse answers later requests with a status.
func (r *Receiver) Refuse(status int) {
	r.Answer(func(w http.ResponseWriter, _ Request) bool {
		w.WriteHeader(status)
		return false
	})
}

// Requests returns all requests so far.
func (r *Receiver) Requests() []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

// Records returns the kept records that have an event name, in the order of their arrival.
func (r *Receiver) Records(event string) []Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.kept), func(record Record) bool { return record.Event != event })
}

func (r *Receiver) serve(w http.ResponseWriter, request *http.Request) {
	body, err := readBody(request)
	if err != nil {
		return // The sender has hung up.
	}
	if contentType := request.Header.Get("Content-Type"); contentType != "application/x-protobuf" {
		r.tb.Errorf("the receiver got the content type %q", contentType)
	}
	decoded := Request{Request: request, Size: len(body), Records: Decode(r.tb, body)}
	r.mu.Lock()
	r.requests = append(r.requests, decoded)
	answer := r.answer
	r.mu.Unlock()
	if answer == nil || answer(w, decoded) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.kept = append(r.kept, decoded.Records...)
	}
}

func readBody(request *http.Request) ([]byte, error) {
	if request.Header.Get("Content-Encoding") != "gzip" {
		return io.ReadAll(request.Body)
	}
	reader, err := gzip.NewReader(request.Body)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(reader)
}

// Decode reads an ExportLogsServiceRequest. It fails the test for a field that the official types do not have.
func Decode(tb testing.TB, body []byte) (records []Record) {
	var request collector.ExportLogsServiceRequest
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(body, &request); err != nil {
		tb.Errorf("cannot decode the request: %v", err)
	}
	if size := proto.Size(&request); size != len(body) {
		tb.Errorf("the request has %d bytes, and the official types encode it in %d", len(body), size)
	}
	for _, resource := range request.GetResourceLogs() {
		resourceAttributes := asMap(resource.GetResource().GetAttributes())
		for _, scope := range resource.GetScopeLogs() {
			for _, record := range scope.GetLogRecords() {
				if name := record.GetSeverityNumber().String(); name != "SEVERITY_NUMBER_"+record.GetSeverityText() {
					tb.Errorf("the severity %s has the text %q", name, record.GetSeverityText())
				}
				records = append(records, Record{
					Resource:   resourceAttributes,
					Attributes: asMap(record.GetAttributes()),
					Scope:      scope.GetScope().GetName(),
					Event:      record.GetEventName(),
					Severity:   record.GetSeverityText(),
					Body:       record.GetBody().GetStringValue(),
					Time:       time.Unix(0, int64(record.GetTimeUnixNano())).UTC(),
				})
			}
		}
	}
	return records
}

func asMap(attributes []*common.KeyValue) map[string]any {
	values := map[string]any{}
	for _, attribute := range attributes {
		values[attribute.GetKey()] = asValue(attribute.GetValue())
	}
	return values
}

func asValue(value *common.AnyValue) any {
	switch value.GetValue().(type) {
	case *common.AnyValue_StringValue:
		return value.GetStringValue()
	case *common.AnyValue_IntValue:
		return value.GetIntValue()
	case *common.AnyValue_DoubleValue:
		return value.GetDoubleValue()
	case *common.AnyValue_BoolValue:
		return value.GetBoolValue()
	case *common.AnyValue_ArrayValue:
		var values []any
		for _, item := range value.GetArrayValue().GetValues() {
			values = append(values, asValue(item))
		}
		return values
	default:
		return nil
	}
}
