package paystackfake

import (
	"net/http"
	"strconv"
)

type refund struct {
	Transaction int64  `json:"transaction"`
	Dispute     *int64 `json:"dispute"`
	Amount      int64  `json:"amount"`
	Status      string `json:"status"`
}

type dispute struct {
	ID           int64       `json:"id"`
	RefundAmount int64       `json:"refund_amount"`
	Currency     string      `json:"currency"`
	Domain       string      `json:"domain"`
	Status       string      `json:"status"`
	Resolution   string      `json:"resolution"`
	Transaction  Transaction `json:"transaction"`
}

// Refund refunds an amount of a transaction, and returns the webhook, which has no id and a string for its amount.
func (s *Server) Refund(reference string, amount int64) (body, signature string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	transaction := s.transactions[reference]
	s.refunds = append(s.refunds, refund{Transaction: transaction.ID, Amount: amount, Status: "processed"})
	return Event("refund.processed", map[string]string{
		"status": "processed", "transaction_reference": reference, "amount": strconv.FormatInt(amount, 10),
		"currency": transaction.Currency, "domain": transaction.Domain,
	})
}

// ResolveDispute ends a dispute over an amount, and returns the webhook. Unless it is "declined", a refund pays it.
func (s *Server) ResolveDispute(reference, resolution string, amount int64) (body, signature string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	transaction := s.transactions[reference]
	s.lastID++
	resolved := dispute{
		ID: s.lastID, RefundAmount: amount, Currency: transaction.Currency, Domain: transaction.Domain,
		Status: "resolved", Resolution: resolution, Transaction: transaction,
	}
	s.disputes = append(s.disputes, resolved)
	if resolution != "declined" {
		s.refunds = append(
			s.refunds,
			refund{Transaction: transaction.ID, Dispute: &resolved.ID, Amount: amount, Status: "processed"},
		)
	}
	return Event("charge.dispute.resolve", resolved)
}

// listRefunds ignores the transaction filter, which Paystack's OpenAPI description does not promise.
func (s *Server) listRefunds(w http.ResponseWriter, _ *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	answer(w, s.refunds)
}

func (s *Server) listDisputes(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	matching := []dispute{}
	for _, candidate := range s.disputes {
		if strconv.FormatInt(candidate.Transaction.ID, 10) == r.URL.Query().Get("transaction") {
			matching = append(matching, candidate)
		}
	}
	answer(w, matching)
}
