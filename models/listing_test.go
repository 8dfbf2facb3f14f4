package models

import (
	"slices"
	"testing"
)

func TestListingStatusOnlyMovesForward(t *testing.T) {
	for from, allowed := range map[ListingStatus][]ListingStatus{
		ListingDraft:     {ListingScheduled, ListingActive, ListingSold, ListingCancelled},
		ListingScheduled: {ListingActive, ListingSold, ListingCancelled},
		ListingActive:    {ListingSold, ListingCancelled},
		ListingSold:      nil,
		ListingCancelled: nil,
	} {
		listing := Listing{Status: from}
		for _, to := range ListingStatuses {
			if err := listing.CheckMove(to); HasCode(err, Conflict) == slices.Contains(allowed, to) {
				t.Errorf("from %s to %s: got %v", from, to, err)
			}
		}
	}
}
