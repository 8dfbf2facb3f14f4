package tokencount

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"keyward/models"
)

// maxMembers bounds the memory for a request's top-level fields. A real request has a few dozen.
const maxMembers = 1000

// A server that reads such a body anyway would stream its answer without counts.
var errNotAnObject = models.Errorf(models.BadRequest,
	"The body of a completion must be one JSON object with at most 1,000 fields, and must not be compressed.")

// AskForUsage adds stream_options.include_usage to a request for a streamed OpenAI completion.
// Without that option the stream has no counts, and the SDKs leave it out by default.
//
// It returns nil if the body needs no change.
// clientAsked is whether the client had set the option itself, and so expects the chunk with the counts.
func AskForUsage(path string, body []byte) (changed []byte, clientAsked bool, err error) {
	request, ok := parseObject(bytes.TrimPrefix(body, []byte("\ufeff")))
	path = strings.TrimRight(strings.ToLower(path), "/")
	isCompletion := strings.HasSuffix(path, "/completions") ||
		(len(request.all("messages")) > 0 && !strings.HasSuffix(path, "/responses"))
	if isCompletion && !ok {
		return nil, false, errNotAnObject
	}
	if !isCompletion || !slices.ContainsFunc(request.all("stream"), mayBeTrue) {
		return nil, false, nil
	}

	var options object
	sentOptions := request.all("stream_options")
	if len(sentOptions) > 0 {
		options, _ = parseObject(sentOptions[len(sentOptions)-1].value)
	}
	sentFlags := options.all("include_usage")
	clientAsked = slices.ContainsFunc(sentFlags, mayBeTrue)
	isPlain := len(sentOptions) == 1 && sentOptions[0].name == "stream_options" &&
		len(sentFlags) == 1 && sentFlags[0].name == "include_usage" && string(sentFlags[0].value) == "true"
	if isPlain {
		return nil, true, nil
	}
	options = options.with("include_usage", []byte("true"))
	return request.with("stream_options", options.encode()).encode(), clientAsked, nil
}

// mayBeTrue allows for servers that also take 1, "true" or "yes".
func mayBeTrue(m member) bool {
	return !slices.Contains([]string{"false", "null", "0", `"false"`}, string(m.value))
}

// object is a JSON object that keeps its members' order, repeats and exact values.
// Servers disagree about repeated names and about letter case, so all of the spellings of a name are treated alike.
type object []member

type member struct {
	name  string
	value json.RawMessage
}

func parseObject(text []byte) (parsed object, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if start, err := decoder.Token(); err != nil || start != json.Delim('{') {
		return nil, false
	}
	for decoder.More() {
		if len(parsed) == maxMembers {
			return nil, false
		}
		token, err := decoder.Token()
		name, isName := token.(string)
		next := member{name: name}
		if err != nil || !isName || decoder.Decode(&next.value) != nil {
			return nil, false
		}
		parsed = append(parsed, next)
	}
	if _, err := decoder.Token(); err != nil {
		return nil, false
	}
	_, err := decoder.Token()
	return parsed, err == io.EOF
}

func (o object) all(name string) (found []member) {
	for _, m := range o {
		if strings.EqualFold(m.name, name) {
			found = append(found, m)
		}
	}
	return found
}

func (o object) with(name string, value []byte) object {
	others := slices.DeleteFunc(o, func(m member) bool { return strings.EqualFold(m.name, name) })
	return append(others, member{name, value})
}

func (o object) encode() []byte {
	text := []byte{'{'}
	for i, m := range o {
		if i > 0 {
			text = append(text, ',')
		}
		name, _ := json.Marshal(m.name) // A string can always be encoded.
		text = append(append(append(text, name...), ':'), m.value...)
	}
	return append(text, '}')
}
