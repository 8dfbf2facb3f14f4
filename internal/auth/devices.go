package auth

import (
	"context"
	"crypto/rand"
	"time"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// The parameters of device sign-in, which RFC 8628 defines.
const (
	DeviceLifetime = 15 * time.Minute
	PollInterval   = 5 // seconds

	// userCodeLetters has no vowels, so a code cannot spell a word.
	// Eight letters give 34 bits, which is enough because a user can try only a few codes a minute.
	userCodeLetters    = "BCDFGHJKLMNPQRSTVWXZ"
	devicesPerMinute   = 10
	userCodesPerMinute = 10
)

// OAuthError is an error response in the format of RFC 6749.
type OAuthError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (e *OAuthError) Error() string { return e.Description }

// BeginDevice starts a device sign-in. The program keeps deviceCode, and its user enters userCode in a browser.
func (s *Service) BeginDevice(ctx context.Context, client Client) (deviceCode, userCode string, err error) {
	err = s.Counters.Throttle(ctx, models.PlaceOf(client.Address), "device sign-ins", devicesPerMinute)
	if err != nil {
		return "", "", err
	}
	deviceCode = rand.Text() + rand.Text()
	userCode = newUserCode()
	now := s.Clock.Now()
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tx.Create(&models.Device{
			CodeHash:     models.HashOf(deviceCode),
			UserCodeHash: models.HashOf(userCode),
			State:        models.DeviceWaiting,
			IP:           models.FormatAddress(client.Address),
			UserAgent:    models.Shorten(client.UserAgent, 300),
			PollAfter:    now,
			Interval:     PollInterval,
			CreatedAt:    now,
			ExpiresAt:    now.Add(DeviceLifetime),
		}).Error
	})
	return deviceCode, userCode[:4] + "-" + userCode[4:], err
}

// newUserCode returns eight random letters.
// It skips the numbers past the alphabet's end, so that every letter is equally likely.
func newUserCode() (code string) {
	var random [1]byte
	for len(code) < 8 {
		_, _ = rand.Read(random[:]) // Read never fails.
		if index := int(random[0] % 32); index < len(userCodeLetters) {
			code += string(userCodeLetters[index])
		}
	}
	return code
}

// WaitingDevice returns the device that waits for approval with this user code.
// An error says why there is none.
func (s *Service) WaitingDevice(ctx context.Context, actor models.Actor, userCode string) (*models.Device, error) {
	if err := s.Counters.Throttle(ctx, actor.ID, "codes", userCodesPerMinute); err != nil {
		return nil, err
	}
	return s.waitingDevice(s.DB.Read(ctx), userCode)
}

func (s *Service) waitingDevice(query *gorm.DB, userCode string) (*models.Device, error) {
	var device models.Device
	hash := models.HashOf(normalizeCode(userCode))
	if err := query.Limit(1).Find(&device, "user_code_hash = ?", hash).Error; err != nil {
		return nil, err
	}
	if err := checkDeviceWaiting(&device, s.Clock.Now()); err != nil {
		return nil, err
	}
	return &device, nil
}

// checkDeviceWaiting returns why a user cannot approve or deny the device. An unknown device has no state.
func checkDeviceWaiting(device *models.Device, now time.Time) error {
	switch {
	case device.State == "":
		return models.Invalid("user_code", "No device shows this code. Check it against your terminal.")
	case device.State != models.DeviceWaiting:
		return models.Invalid("user_code",
			"This code was used already. Run keyward login again for a new one.")
	case !now.Before(device.ExpiresAt):
		return models.Invalid("user_code", "This code has expired. Run keyward login again for a new one.")
	default:
		return nil
	}
}

type deviceFacts struct {
	From string `json:"from"`
}

// DecideDevice approves or denies a device. An approved device signs in as the actor, in the actor's account.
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
			action = models.ActionDeviceApproved
			device.State = models.DeviceApproved
			device.UserID = actor.ID
			device.AccountID = actor.AccountID
		}
		if err := saveDevice(user.Tx, device); err != nil {
			return err
		}
		return s.Trail.Record(user.Tx, actor, audit.Event{
			Action:     action,
			TargetID:   user.ID,
			TargetName: user.Email,
			After:      deviceFacts{device.IP},
		})
	})
}

func saveDevice(tx *database.Tx, device *models.Device) error {
	return tx.Model(&models.Device{}).Where("code_hash = ?", device.CodeHash).
		Select("state", "user_id", "account_id").Updates(device).Error
}
