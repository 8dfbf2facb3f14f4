package accesslog

import (
	"strings"

	"keyward/models"
)

// detach copies a row's text out of its block, so that a page does not keep whole blocks in memory.
func detach(row models.Access) models.Access {
	for _, text := range texts(&row) {
		*text = strings.Clone(*text)
	}
	return row
}

// jsonSize returns about how many bytes a row's text makes in JSON, which writes some characters as six bytes.
func jsonSize(row *models.Access) (size int) {
	for _, text := range texts(row) {
		size += len(*text)
		for _, character := range []byte(*text) {
			if character < ' ' || strings.IndexByte(`<>&"\`, character) >= 0 {
				size += 5
			}
		}
	}
	return size
}
