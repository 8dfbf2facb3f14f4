package tokencount

// These bound an outline. No name or value that decides a count is nearly as long as maxString.
const (
	maxString  = 64
	maxOutline = 1 << 20
)

// outline copies a JSON object without its bulk, so that encoding/json can parse an answer of any size.
// A long string becomes "…", and an array that has any elements becomes [0]. No format has its counts in an array.
type outline struct {
	text []byte
	// objects counts the open objects outside arrays. arrays counts the open arrays.
	objects, arrays int
	hasElements     bool

	inString, escaped bool
	// stringStart is the position in text at which the open string's content starts.
	stringStart int

	// written measures the model's text, which the outline leaves out.
	written textCounter
}

// add takes the next byte, and reports whether it completes an object.
func (o *outline) add(c byte) (complete bool) {
	o.written.add(c)
	switch {
	case o.inString:
		o.addToString(c)
	case c == ' ' || c == '\t' || c == '\r' || c == '\n':
	case o.objects == 0 && c != '{':
	case o.arrays > 0:
		o.addToArray(c)
	case c == '[':
		o.arrays = 1
		o.hasElements = false
	default:
		o.keep(c)
		switch c {
		case '"':
			o.inString = true
			o.stringStart = len(o.text)
		case '{':
			o.objects++
		case '}':
			o.objects--
			return o.objects == 0
		}
	}
	return false
}

func (o *outline) addToString(c byte) {
	o.inString = o.escaped || c != '"'
	o.escaped = !o.escaped && c == '\\'
	isLong := len(o.text)-o.stringStart > maxString
	switch {
	case o.arrays > 0:
	case !o.inString && isLong:
		o.text = append(o.text[:o.stringStart], `…"`...)
	case !isLong:
		o.keep(c)
	}
}

func (o *outline) addToArray(c byte) {
	switch c {
	case '"':
		o.inString = true
	case '[':
		o.arrays++
	case ']':
		o.arrays--
	}
	if o.arrays > 0 {
		o.hasElements = true
		return
	}
	o.keep('[')
	if o.hasElements {
		o.keep('0')
	}
	o.keep(']')
}

// keep drops what does not fit. The outline is then not valid JSON, so it gives no counts.
func (o *outline) keep(c byte) {
	if len(o.text) < maxOutline {
		o.text = append(o.text, c)
	}
}

// take returns the outline and the size of the model's text, and starts a new outline.
// The result is valid until the next add.
func (o *outline) take() (text []byte, written int64) {
	text, written = o.text, o.written.size
	*o = outline{text: text[:0]}
	return text, written
}
