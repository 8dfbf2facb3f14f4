package holds

import (
	"strings"

	"keyward/models"
)

// This file writes the access log's rows for the calls that end outside their own request.

// logSettlement adds the cost of an awaited call to the log, whose row for the call has no credits.
func (s *Service) logSettlement(hold Hold, cost int64) {
	if hold.Environment == models.Live {
		s.log.RecordSettlement(hold.accessRow(), cost)
	}
}

func (s *Service) logOverdue(hold Hold) { s.logSettlement(hold, hold.Credits) }

// logLost writes the row that the silent server could not write.
func (s *Service) logLost(hold Hold) {
	row := hold.accessRow()
	row.Source = models.FromGateway
	row.ErrorCode = models.UpstreamUnreachable
	row.Status = row.ErrorCode.Status()
	row.ErrorMessage = "The gateway stopped while this call was running. The call cost nothing."
	s.log.Record(row, false)
}

// accessRow returns what a hold knows about its request. The path is the route's, with its parameters not filled in.
func (h *Hold) accessRow() models.Access {
	row := models.Access{RequestID: h.RequestID, AccountID: h.AccountID, Environment: h.Environment, Path: "*"}
	if method, path, _ := strings.Cut(h.Route, " "); strings.HasPrefix(path, "/") {
		row.Route = h.Route
		row.Method = method
		row.Path = path
	}
	if strings.HasPrefix(h.ActorID, "key_") {
		row.KeyID = h.ActorID
	} else {
		row.UserID = h.ActorID
	}
	return row
}
