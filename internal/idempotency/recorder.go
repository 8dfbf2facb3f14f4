package idempotency

import "net/http"

// Recorder is an http.ResponseWriter that keeps an answer instead of sending it.
type Recorder struct{ Answer Answer }

// NewRecorder returns an empty Recorder.
func NewRecorder() *Recorder { return &Recorder{Answer{Header: http.Header{}}} }

// Header implements http.ResponseWriter.
func (r *Recorder) Header() http.Header { return r.Answer.Header }

// WriteHeader implements http.ResponseWriter.
func (r *Recorder) WriteHeader(status int) { r.Answer.Status = status }

func (r *Recorder) Write(content []byte) (int, error) {
	r.Answer.Body = append(r.Answer.Body, content...)
	return len(content), nil
}
