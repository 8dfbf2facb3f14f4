package auth

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

var errPending = &OAuthError{"authorization_pending", "Nobody has approved this device yet."}

// PollDevice returns a session once the device is approved, and an *OAuthError until then.
// It asks for no second factor, because the approving session has passed the second factor.
func (s *Service) PollDevice(ctx context.Context, deviceCode string, client Client) (grant Grant, err error) {
	device, err := s.approvedDevice(s.DB.Read(ctx), deviceCode)
	if device.State == models.DeviceWaiting && errors.Is(err, errPending) {
		return grant, s.recordPoll(ctx, device)
	}
	if err != nil {
		return grant, err
	}
	err = s.Accounts.WriteUser(ctx, device.UserID, func(ctx context.Context, user accounts.LockedUser) error {
		device, err = s.approvedDevice(user.Tx.Locked(), deviceCode)
		if err != nil {
			return err
		}
		session := models.Session{Method: accounts.DeviceSignIn, AccountID: device.AccountID}
		grant, err = s.startSession(user, session, client)
		if err != nil {
			return err
		}
		device.State = models.DeviceSignedIn
		return saveDevice(user.Tx, device)
	})
	return grant, err
}

// approvedDevice looks a device up by its device code.
// It returns the device even when the device is not approved.
func (s *Service) approvedDevice(query *gorm.DB, deviceCode string) (*models.Device, error) {
	device := &models.Device{}
	if err := query.Limit(1).Find(device, "code_hash = ?", models.HashOf(deviceCode)).Error; err != nil {
		return device, err
	}
	return device, checkDeviceApproved(device, s.Clock.Now())
}

// checkDeviceApproved returns why the device cannot have a session now. An unknown device has no state.
func checkDeviceApproved(device *models.Device, now time.Time) error {
	switch {
	case device.State == "":
		return &OAuthError{"invalid_grant", "This device code is not known."}
	case device.State == models.DeviceSignedIn:
		return &OAuthError{"invalid_grant", "This device code was used already."}
	case device.State == models.DeviceDenied:
		return &OAuthError{"access_denied", "The sign-in was denied."}
	case !now.Before(device.ExpiresAt):
		return &OAuthError{"expired_token", "This device code has expired."}
	case device.State == models.DeviceWaiting:
		return errPending
	default:
		return nil
	}
}

// recordPoll stores when the program may poll again, and slows down a program that polls too often.
// A poll may come one second early, because network delays vary.
func (s *Service) recordPoll(ctx context.Context, device *models.Device) error {
	now := s.Clock.Now()
	answer := errPending
	if now.Before(device.PollAfter) {
		answer = &OAuthError{"slow_down", "Ask less often: add 5 seconds to the interval."}
		device.Interval += PollInterval
		if device.Interval > int64(DeviceLifetime.Seconds()) {
			return answer // A flood of polls must not keep writing to the database.
		}
	}
	device.PollAfter = now.Add(time.Duration(device.Interval-1) * time.Second)
	err := s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tx.Model(&models.Device{}).Where("code_hash = ?", device.CodeHash).
			Select("poll_after", "poll_interval").Updates(device).Error
	})
	if err != nil {
		return err
	}
	return answer
}
