// Package models holds the GORM models, their pure rules and the coded errors.
// It imports nothing else of Keyward's, so every other package can import it.
package models
