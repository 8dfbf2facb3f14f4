package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// The terms of device sign-in, RFC 8628.
const (
	DeviceLifetime = 15 * time.Minute
	PollInterval   = 5 // seconds

	// With no vowels, a code spells no word. 8 of these are 34 bits, enough for a few guesses a minute.
	userCodeLetters    = "BCDFGHJKLMNPQRSTVWXZ"
	devicesPerMinute   = 10
	userCodesPerMinute = 10
)

// OAuthError is a refusal in the terms of RFC 6749.
type OAuthError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (e *OAuthError) Error() string { return e.Description }

// BeginDevice returns the code that the program keeps, and the one that its user enters.
func (s *Service) BeginDevice(ctx context.Context, client Client) (deviceCode, userCode string, err error) {
	if err := s.Counters.Throttle(ctx, models.PlaceOf(client.Address), "device sign-ins", devicesPerMinute); err != nil {
		return "", "", err
	}
	var random [1]byte
	for len(userCode) < 8 {
		_, _ = rand.Read(random[:]) // never fails
		if int(random[0]%32) < len(userCodeLetters) {
			userCode += string(userCodeLetters[random[0]%32])
		}
	}
	deviceCode, now := rand.Text()+rand.Text(), s.Clock.Now()
	return deviceCode, userCode[:4] + "-" + userCode[4:], s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tx.Create(&models.Device{
			CodeHash: models.HashOf(deviceCode), UserCodeHash: models.HashOf(userCode), State: models.DeviceWaiting,
			IP: models.FormatAddress(client.Address), UserAgent: models.Shorten(client.UserAgent, 300),
			PollAfter: now, Interval: PollInterval, CreatedAt: now, ExpiresAt: now.Add(DeviceLifetime),
		}).Error
	})
}

// WaitingDevice returns the device that shows a code, or says why none waits with it.
func (s *Service) WaitingDevice(ctx context.Context, actor models.Actor, userCode string) (*models.Device, error) {
	if err := s.Counters.Throttle(ctx, actor.ID, "codes", userCodesPerMinute); err != nil {
		return nil, err
	}
	return s.waitingDevice(s.DB.Read(ctx), userCode)
}

func (s *Service) waitingDevice(query *gorm.DB, userCode string) (*models.Device, error) {
	var device models.Device
	switch err := query.Limit(1).Find(&device, "user_code_hash = ?", models.HashOf(tidyCode(userCode))).Error; {
	case err != nil:
		return nil, err
	case device.State == "":
		return nil, models.Invalid("user_code", "No device shows this code. Check it against your terminal.")
	case device.State != models.DeviceWaiting:
		return nil, models.Invalid("user_code", "This code was used already. Run keyward login again for a new one.")
	case !s.Clock.Now().Before(device.ExpiresAt):
		return nil, models.Invalid("user_code", "This code has expired. Run keyward login again for a new one.")
	default:
		return &device, nil
	}
}

type deviceFacts struct {
	From string `json:"from"`
}

// DecideDevice approves a device as the actor in their account, or denies it.
func (s *Service) DecideDevice(ctx context.Context, actor models.Actor, userCode string, approve bool) error {
	if err := s.Counters.Throttle(ctx, actor.ID, "codes", userCodesPerMinute); err != nil {
		return err
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		device, err := s.waitingDevice(user.Tx.Locked(), userCode)
		if err != nil {
			return err
		}
		action := models.ActionDeviceDenied
		device.State = models.DeviceDenied
		if approve {
			if err := actor.RequireRecentSignIn(); err != nil {
				return err
			}
			action, device.State, device.UserID, device.AccountID = models.ActionDeviceApproved, models.DeviceApproved, actor.ID, actor.AccountID
		}
		return errors.Join(saveDevice(user.Tx, device), s.Trail.Record(user.Tx, actor, audit.Event{
			Action: action, TargetID: user.ID, TargetName: user.Email, After: deviceFacts{device.IP},
		}))
	})
}

func saveDevice(tx *database.Tx, device *models.Device) error {
	return tx.Model(&models.Device{}).Where("code_hash = ?", device.CodeHash).Select("state", "user_id", "account_id").Updates(device).Error
}

// PollDevice returns the session once it is approved, and until then an *OAuthError.
// The approving session has passed the second factor for it.
func (s *Service) PollDevice(ctx context.Context, deviceCode string, client Client) (grant Grant, err error) {
	device, err := s.approvedDevice(s.DB.Read(ctx), deviceCode)
	if device.State == models.DeviceWaiting && errors.Is(err, errPending) {
		return grant, s.notePoll(ctx, device)
	} else if err != nil {
		return grant, err
	}
	err = s.Accounts.WriteUser(ctx, device.UserID, func(ctx context.Context, user accounts.LockedUser) error {
		if device, err = s.approvedDevice(user.Tx.Locked(), deviceCode); err != nil {
			return err
		}
		device.State = models.DeviceSignedIn
		grant, err = s.startSession(user, models.Session{Method: accounts.DeviceSignIn, AccountID: device.AccountID}, client)
		return errors.Join(err, saveDevice(user.Tx, device))
	})
	return grant, err
}

var errPending = &OAuthError{"authorization_pending", "Nobody has approved this device yet."}

func (s *Service) approvedDevice(query *gorm.DB, deviceCode string) (device *models.Device, err error) {
	device = &models.Device{}
	switch err = query.Limit(1).Find(device, "code_hash = ?", models.HashOf(deviceCode)).Error; {
	case err != nil:
	case device.State == "":
		err = &OAuthError{"invalid_grant", "This device code is not known."}
	case device.State == models.DeviceSignedIn:
		err = &OAuthError{"invalid_grant", "This device code was used already."}
	case device.State == models.DeviceDenied:
		err = &OAuthError{"access_denied", "The sign-in was denied."}
	case !s.Clock.Now().Before(device.ExpiresAt):
		err = &OAuthError{"expired_token", "This device code has expired."}
	case device.State == models.DeviceWaiting:
		err = errPending
	}
	return device, err
}

// notePoll slows down a program that asks too often. A second's grace allows for the network.
func (s *Service) notePoll(ctx context.Context, device *models.Device) error {
	answer, now := errPending, s.Clock.Now()
	if now.Before(device.PollAfter) {
		answer = &OAuthError{"slow_down", "Ask less often: add 5 seconds to the interval."}
		if device.Interval += PollInterval; device.Interval > int64(DeviceLifetime.Seconds()) {
			return answer // so that a flood of polls writes nothing
		}
	}
	device.PollAfter = now.Add(time.Duration(device.Interval-1) * time.Second)
	if err := s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tx.Model(&models.Device{}).Where("code_hash = ?", device.CodeHash).Select("poll_after", "poll_interval").Updates(device).Error
	}); err != nil {
		return err
	}
	return answer
}
