package accesslog

import (
	"strings"

	"keyward/models"
)

// detach copies a row's text out of its block, so that a page does not keep whole blocks in memory.
func detach(row models.Access) models.Access {
	for _, text := range textFields(&row) {
		*text = strings.Clone(*text)
	}
	return row
}

// jsonSize estimates the size of a row's text in JSON, where an escaped character takes up to six bytes.
func jsonSize(row *models.Access) (size int) {
	for _, text := range textFields(row) {
		size += len(*text)
		for _, character := range []byte(*text) {
			if character < ' ' || strings.IndexByte(`<>&"\`, character) >= 0 {
				size += 5
			}
		}
	}
	return size
}
