package export

import "time"

type cardRow struct {
	Brand          string `json:"brand"`
	Last4          string `json:"last4"`
	Expiry         string `json:"expiry"`
	Email          string `json:"email"`
	HolderID       string `json:"holder_id"`
	TopUpsApproved bool   `json:"top_ups_approved"`
}

type creditTotalsRow struct {
	Held         int64  `json:"held"`
	Owed         int64  `json:"owed"`
	LowThreshold *int64 `json:"low_threshold"`
}

type paymentRow struct {
	WithID
	ActorID          string    `json:"actor_id"`
	Email            string    `json:"email"`
	Automatic        bool      `json:"automatic"`
	Calls            int64     `json:"calls"`
	Credits          int64     `json:"credits"`
	Amount           int64     `json:"amount"`
	Currency         string    `json:"currency"`
	State            string    `json:"state"`
	Reason           string    `json:"reason"`
	Refunded         int64     `json:"refunded"`
	ChargedBack      bool      `json:"charged_back"`
	TakenBack        int64     `json:"taken_back"`
	Shortfall        int64     `json:"shortfall"`
	ShortfallSettled int64     `json:"shortfall_settled"`
	CreatedAt        time.Time `json:"created_at"`
}

type ledgerRow struct {
	ID          string    `json:"id"`
	Sequence    int64     `json:"sequence"`
	Kind        string    `json:"kind"`
	Amount      int64     `json:"amount"`
	Balance     int64     `json:"balance"`
	Unpaid      int64     `json:"unpaid"`
	Description string    `json:"description"`
	RequestID   string    `json:"request_id"`
	ActorID     string    `json:"actor_id"`
	PaymentID   *string   `json:"payment_id"`
	CreatedAt   time.Time `json:"created_at"`
}
