package models

import "encoding/json"

// Optional is a field of a partial update. An absent field is not Set, and keeps its current value.
// A JSON null is Set with the zero Value, which clears the field.
type Optional[T any] struct {
	Set   bool
	Value T
}

// Some returns an Optional that is set.
func Some[T any](value T) Optional[T] { return Optional[T]{Set: true, Value: value} }

// UnmarshalJSON is only called for a field that is present.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	o.Set = true
	return json.Unmarshal(data, &o.Value)
}

// Or returns the value if it is set, and otherwise the current one.
func (o Optional[T]) Or(current T) T {
	if o.Set {
		return o.Value
	}
	return current
}
