package tokencount

// This file estimates the tokens of an answer that stopped before its counts.
// Ollama ends an answer like that, under the status 200, when the model repeats itself or its process dies.

// bytesPerToken is the usual length of a token in English text.
const bytesPerToken = 4

// Estimate returns the tokens in a text of the given size.
func Estimate(size int64) int64 { return max(1, size/bytesPerToken) }

// fieldKind says which values of a JSON field a model has written.
type fieldKind int

const (
	otherField fieldKind = iota
	// textField is the model's if it is a string.
	textField
	// argumentsField has a tool's arguments, as a string or as an object.
	argumentsField
)

func kindOf(name []byte) fieldKind {
	switch string(name) {
	case "content", "text", "response", "delta", "thinking", "reasoning", "reasoning_content", "partial_json":
		return textField
	case "arguments", "input":
		return argumentsField
	}
	return otherField
}

// textCounter adds up the bytes that a model has written in a JSON object, at any depth.
type textCounter struct {
	size int64
	// kind belongs to the field whose value comes next, or is being read.
	kind fieldKind
	// depth counts the open objects inside a tool's arguments.
	depth int

	inString, escaped bool
	// name holds the start of the last string, which is a field's name if a colon follows.
	name       [24]byte
	nameLength int
}

func (n *textCounter) add(c byte) {
	switch {
	case n.inString:
		n.addToString(c)
	case c == '"':
		n.inString = true
		n.nameLength = 0
	case c == '{' && n.kind == argumentsField:
		n.depth++
		n.size++
	case n.depth > 0:
		n.size++
		if c == '}' {
			n.depth--
		}
	case c == ':':
		n.kind = kindOf(n.name[:n.nameLength])
	case c == ',' || c == '{' || c == '[':
		n.kind = otherField
	}
}

func (n *textCounter) addToString(c byte) {
	isUnicodeEscape := n.escaped && c == 'u'
	n.inString = n.escaped || c != '"'
	n.escaped = !n.escaped && c == '\\'
	switch {
	case !n.inString || n.escaped:
	case n.kind != otherField && isUnicodeEscape:
		n.size -= 3 // With its four digits, the escape then counts as one byte.
	case n.kind != otherField:
		n.size++
	case n.nameLength < len(n.name):
		n.name[n.nameLength] = c
		n.nameLength++
	}
}
