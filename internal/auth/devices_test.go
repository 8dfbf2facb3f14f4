package auth

import (
	"errors"
	"testing"
	"time"

	"keyward/models"
)

func TestDeviceStates(t *testing.T) {
	now := time.Unix(1_900_000_000, 0)
	for _, test := range []struct {
		name     string
		state    models.DeviceState
		timeLeft time.Duration
		// pageError is what the approval page says, and pollError is the OAuth code that the program gets.
		pageError, pollError string
	}{
		{"unknown", "", time.Second, "No device", "invalid_grant"},
		{"waiting", models.DeviceWaiting, time.Second, "", "authorization_pending"},
		{"waiting and expired", models.DeviceWaiting, 0, "expired", "expired_token"},
		{"approved", models.DeviceApproved, time.Second, "used already", ""},
		{"approved and expired", models.DeviceApproved, 0, "used already", "expired_token"},
		{"denied", models.DeviceDenied, time.Second, "used already", "access_denied"},
		{"denied and expired", models.DeviceDenied, 0, "used already", "access_denied"},
		{"signed in", models.DeviceSignedIn, time.Second, "used already", "invalid_grant"},
	} {
		t.Run(test.name, func(t *testing.T) {
			device := &models.Device{State: test.state, ExpiresAt: now.Add(test.timeLeft)}
			checkError(t, checkDeviceWaiting(device, now), test.pageError)

			var pollError string
			if refusal, ok := errors.AsType[*OAuthError](checkDeviceApproved(device, now)); ok {
				pollError = refusal.Code
			}
			if pollError != test.pollError {
				t.Errorf("a poll gets %q, want %q", pollError, test.pollError)
			}
		})
	}
}
