package tokencount

const (
	dataField = "data:"
	// doneMarker is the data of the last event in an OpenAI stream.
	doneMarker = "[DONE]"
	// maxHiddenEvent is the most that is kept back of an event that may be the usage chunk.
	maxHiddenEvent = 64 << 10
)

// eventSplitter reads server-sent events, and passes each event's data to its reader's outline.
type eventSplitter struct {
	reader *Reader
	// column counts the bytes of the current line. isOtherField is true once the line cannot be a data line.
	column       int
	isOtherField bool
	afterReturn  bool
	// dataStart is the start of the event's data, without spaces.
	dataStart []byte

	// held is the part of the current event that the client has not got. It is used only to hide the usage chunk.
	held      []byte
	passed    []byte
	isLarge   bool
	wasHidden bool
}

// pass reads a part, except for its first skip bytes, and returns the bytes for the client.
func (s *eventSplitter) pass(part []byte, skip int) []byte {
	if !s.reader.hideUsage {
		for _, c := range part[skip:] {
			if s.add(c) {
				s.dispatch()
			}
		}
		return part
	}
	s.passed = append(s.passed[:0], part[:skip]...)
	for _, c := range part[skip:] {
		s.addOrHide(c)
	}
	if s.isLarge || len(s.held) > maxHiddenEvent {
		s.isLarge = true
		s.release()
	}
	return s.passed
}

func (s *eventSplitter) addOrHide(c byte) {
	// With CRLF, the last byte of an event arrives after the event has been dispatched.
	endsLastEvent := c == '\n' && s.afterReturn && len(s.held) == 0 && !s.isLarge
	if !endsLastEvent {
		s.held = append(s.held, c)
	} else if !s.wasHidden {
		s.passed = append(s.passed, c)
	}
	if !s.add(c) {
		return
	}
	s.wasHidden = s.dispatch() && !s.isLarge
	if s.wasHidden {
		s.held = s.held[:0]
	}
	s.isLarge = false
	s.release()
}

func (s *eventSplitter) release() {
	s.passed = append(s.passed, s.held...)
	s.held = s.held[:0]
}

// add takes the next byte, and reports whether it ends an event. A line can end with LF, CRLF or CR.
func (s *eventSplitter) add(c byte) (endsEvent bool) {
	isSecondOfPair := c == '\n' && s.afterReturn
	s.afterReturn = c == '\r'
	switch {
	case isSecondOfPair:
		return false
	case c == '\n' || c == '\r':
		endsEvent = s.column == 0
		s.column = 0
		s.isOtherField = false
		return endsEvent
	case s.column < len(dataField):
		s.isOtherField = s.isOtherField || c != dataField[s.column]
	case !s.isOtherField:
		s.reader.outline.add(c)
		if c != ' ' && len(s.dataStart) <= len(doneMarker) {
			s.dataStart = append(s.dataStart, c)
		}
	}
	s.column++
	return false
}

// dispatch reads the event that has ended, and reports whether it holds nothing but counts.
func (s *eventSplitter) dispatch() (isUsageChunk bool) {
	document, written := s.reader.outline.take()
	isDone := string(s.dataStart) == doneMarker
	s.dataStart = s.dataStart[:0]
	if isDone {
		s.reader.tally.finish()
		return false
	}
	return len(document) > 0 && s.reader.tally.addDocument(document, written, true)
}

// end reads a last event that has no empty line after it.
func (s *eventSplitter) end() []byte {
	s.dispatch()
	return s.held
}
