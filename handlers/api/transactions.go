package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/billing/credits"
	"keyward/models"
)

// Transactions serves the credit ledger, which includes payments. Owners may read it, and so may
// keys to which an owner gave transactions:read.
type Transactions struct {
	Ledger *credits.Ledger
	// RefuseKeys is set if transactions:read is a scope of the operator's API, which any developer can give a key.
	RefuseKeys bool
}

// Routes lists the routes.
func (h Transactions) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/c/transactions", Handle: h.list}}
}

type transactionBody struct {
	ID          string            `json:"id"`
	Type        models.LedgerKind `json:"type"`
	Amount      int64             `json:"amount"`
	Balance     int64             `json:"balance"`
	Unpaid      int64             `json:"unpaid"`
	Description string            `json:"description"`
	ActorID     string            `json:"actor_id"`
	RequestID   *string           `json:"request_id"`
	CreatedAt   time.Time         `json:"created_at"`
	Payment     *paymentBody      `json:"payment"`
}

type paymentBody struct {
	Reference string       `json:"reference"`
	Amount    models.Money `json:"amount"`
	Currency  string       `json:"currency"`
	Calls     int64        `json:"calls"`
	Automatic bool         `json:"automatic"`
}

func presentPayment(payment *models.Payment) *paymentBody {
	if payment == nil {
		return nil
	}
	return &paymentBody{
		Reference: payment.Reference(),
		Amount:    payment.Amount,
		Currency:  payment.Currency,
		Calls:     payment.Calls,
		Automatic: payment.Automatic,
	}
}

func (h Transactions) list(c echo.Context) error {
	if h.RefuseKeys && handlers.ExchangeOf(c).Caller.Key != nil {
		return models.Errorf(models.SessionRequired,
			"On this server, an API key cannot read the ledger. Send an owner's session or personal token.")
	}
	return list(c, func(page models.PageRequest) (models.Page[models.LedgerEntry], error) {
		return h.Ledger.List(c.Request().Context(), handlers.Pool(c), page)
	}, func(entry *models.LedgerEntry) transactionBody {
		return transactionBody{
			ID:          entry.ID,
			Type:        entry.Kind,
			Amount:      entry.Amount,
			Balance:     entry.Balance,
			Unpaid:      entry.Unpaid,
			Description: entry.Description,
			ActorID:     entry.ActorID,
			RequestID:   nullIfEmpty(entry.RequestID),
			CreatedAt:   entry.CreatedAt,
			Payment:     presentPayment(entry.Payment),
		}
	})
}
