package otlp

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
)

// The field numbers of OTLP's messages. Each name is a message and then its field.
const (
	requestResourceLogs  = 1
	resourceLogsResource = 1
	resourceLogsScopes   = 2
	resourceAttributes   = 1
	scopeLogsScope       = 1
	scopeLogsRecords     = 2
	scopeName            = 1

	recordTime         = 1
	recordSeverity     = 2
	recordSeverityText = 3
	recordBody         = 5
	recordAttributes   = 6
	recordObservedTime = 11
	recordEventName    = 12

	attributeKey   = 1
	attributeValue = 2

	valueString = 1
	valueBool   = 2
	valueInt    = 3
	valueDouble = 4
	valueArray  = 5
	arrayValues = 1
)

type severity struct {
	number uint64
	text   string
}

var (
	severityInfo  = severity{9, "INFO"}
	severityWarn  = severity{13, "WARN"}
	severityError = severity{17, "ERROR"}
)

// encoder appends protobuf fields to a buffer. Once the buffer has grown, it allocates nothing.
type encoder struct{ data []byte }

// tag starts a field. All field numbers are below 16, so a tag is one byte.
func (e *encoder) tag(field byte, kind protowire.Type) {
	e.data = append(e.data, field<<3|byte(kind)) //nolint:gosec // A wire type has three bits.
}

// open starts a nested message, and leaves one byte for its length. Give its result to close.
func (e *encoder) open(field byte) (start int) {
	e.tag(field, protowire.BytesType)
	e.data = append(e.data, 0)
	return len(e.data)
}

// close writes the length of a nested message. It moves the message if the length needs more than one byte.
func (e *encoder) close(start int) {
	size := uint64(len(e.data) - start) //nolint:gosec // It is never negative.
	if extra := protowire.SizeVarint(size) - 1; extra > 0 {
		e.data = append(e.data, make([]byte, extra)...)
		copy(e.data[start+extra:], e.data[start:])
	}
	protowire.AppendVarint(e.data[:start-1], size)
}

func (e *encoder) varint(field byte, value uint64) {
	e.tag(field, protowire.VarintType)
	e.data = protowire.AppendVarint(e.data, value)
}

func (e *encoder) fixed64(field byte, value uint64) {
	e.tag(field, protowire.Fixed64Type)
	e.data = protowire.AppendFixed64(e.data, value)
}

// string repairs text that is not UTF-8, for which a receiver may refuse the whole batch.
func (e *encoder) string(field byte, text string) {
	if !utf8.ValidString(text) {
		text = strings.ToValidUTF8(text, "\ufffd")
	}
	e.tag(field, protowire.BytesType)
	e.data = protowire.AppendString(e.data, text)
}

// stringValue writes an AnyValue that holds text.
func (e *encoder) stringValue(field byte, text string) {
	value := e.open(field)
	e.string(valueString, text)
	e.close(value)
}

// request writes an ExportLogsServiceRequest with one resource and one scope. writeRecords writes the scope's records.
func (e *encoder) request(resource map[string]string, scope string, writeRecords func()) {
	e.data = e.data[:0]
	resourceLogs := e.open(requestResourceLogs)

	attributes := e.open(resourceLogsResource)
	for _, key := range slices.Sorted(maps.Keys(resource)) {
		attribute := e.open(resourceAttributes)
		e.string(attributeKey, key)
		e.stringValue(attributeValue, resource[key])
		e.close(attribute)
	}
	e.close(attributes)

	scopeLogs := e.open(resourceLogsScopes)
	name := e.open(scopeLogsScope)
	e.string(scopeName, scope)
	e.close(name)
	writeRecords()
	e.close(scopeLogs)

	e.close(resourceLogs)
}

// openRecord starts a LogRecord. Add the attributes, and then give its result to close.
func (e *encoder) openRecord(event string, at time.Time, level severity, body string) (start int) {
	start = e.open(scopeLogsRecords)
	if !at.IsZero() {
		nanoseconds := uint64(at.UnixNano())
		e.fixed64(recordTime, nanoseconds)
		e.fixed64(recordObservedTime, nanoseconds)
	}
	e.varint(recordSeverity, level.number)
	e.string(recordSeverityText, level.text)
	e.string(recordEventName, event)
	e.stringValue(recordBody, body)
	return start
}

// attribute writes a record's attribute. writeValue writes the one field of its AnyValue.
func (e *encoder) attribute(key string, writeValue func()) {
	attribute := e.open(recordAttributes)
	e.tag(attributeKey, protowire.BytesType)
	e.data = protowire.AppendString(e.data, key)
	value := e.open(attributeValue)
	writeValue()
	e.close(value)
	e.close(attribute)
}

// text adds an attribute, unless its value is empty.
func (e *encoder) text(key, value string) {
	if value != "" {
		e.attribute(key, func() { e.string(valueString, value) })
	}
}

func (e *encoder) integer(key string, value int64) {
	e.attribute(key, func() { e.varint(valueInt, uint64(value)) }) //nolint:gosec // Protobuf encodes an int64 so.
}

func (e *encoder) float(key string, value float64) {
	e.attribute(key, func() { e.fixed64(valueDouble, math.Float64bits(value)) })
}

// flag adds an attribute, unless its value is false.
func (e *encoder) flag(key string, value bool) {
	if value {
		e.attribute(key, func() { e.varint(valueBool, 1) })
	}
}

// words adds an attribute that lists the words of text, unless text is empty.
func (e *encoder) words(key, text string) {
	if text == "" {
		return
	}
	e.attribute(key, func() {
		array := e.open(valueArray)
		for word := range strings.FieldsSeq(text) {
			e.stringValue(arrayValues, word)
		}
		e.close(array)
	})
}
