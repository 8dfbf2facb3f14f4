// Package e2e tests Keyward as its users meet it: a real server on a fresh
// database, talked to over HTTP and through Chromium. It has tests only.
package e2e
