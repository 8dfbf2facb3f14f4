package e2e

import (
	"net/url"
	"testing"
)

const availabilityPath = "/api/v1/scheduling/availability"

func ordering(starts ...string) object {
	var orders []object
	for _, start := range starts {
		orders = append(orders, object{"service": "photos", "starts_at": start})
	}
	return object{"address": "1 Main St", "orders": orders}
}

func TestOrdersTakeSlotsUntilTheyAreCancelled(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:read", "listings:write", "scheduling:read")
		const tuesday = availabilityPath + "?from=2030-03-05&to=2030-03-05"
		const nine, eleven, one, three = "2030-03-05T09:00:00Z", "2030-03-05T11:00:00Z", "2030-03-05T13:00:00Z", "2030-03-05T15:00:00Z"
		k.get(tuesday).
			has("data.*.starts_at", []string{nine, eleven, one, three}).
			has("data.3.ends_at", "2030-03-05T17:00:00Z")

		k.post(listingsPath, ordering(nine, "2030-03-05T14:00:00+01:00")).want(201)
		k.get(listingsPath+"/1/orders").
			has("data.*.starts_at", []string{one, nine}).
			has("data.0.status", "booked").
			has("data.0.service", "photos")
		k.get(tuesday).has("data.*.starts_at", []string{eleven, three})
		k.post(listingsPath, ordering(eleven, nine)).refused(409, "conflict").says(nine)
		k.post(listingsPath, ordering(eleven, eleven)).refused(409, "conflict")
		equal(t, "listings", s.liveListings(), 1)
		k.get(tuesday).has("data.*.starts_at", []string{eleven, three})

		owner.mintSandbox("listings:write").post(listingsPath, ordering(nine)).want(201)
		s.outsider().post(listingsPath, ordering(nine)).want(201)

		k.post(listingsPath+"/1/cancel", object{"reason": "Withdrawn"}).want(200)
		k.get(listingsPath+"/1/orders").has("data.*.status", []string{"cancelled", "cancelled"})
		nodes := []*client{k.client, k.at(s.secondNode())}
		equal(
			t,
			"a race for one slot",
			together(20, func(i int) *reply { return nodes[i%2].post(listingsPath, ordering(nine)) }),
			map[int]int{201: 1, 409: 19},
		)

		for _, start := range []string{"", "soon", "2030-03-06", "2030-03-05T10:00:00Z", "2030-03-05T17:00:00Z", "2030-03-09T09:00:00Z", "2030-03-04T09:00:00Z", "2030-03-06T09:00:01Z"} {
			k.post(listingsPath, ordering(start)).invalid("orders.0.starts_at")
		}
		k.post(listingsPath, object{"address": "x", "orders": []object{{"service": "drone", "starts_at": three}}}).
			invalid("orders.0.service")
		for _, orders := range []any{"photos", []int{1}, []object{{"service": 1}}, []object{{"when": three}}, make([]object, 101)} {
			k.post(listingsPath, object{"address": "x", "orders": orders}).invalid("orders")
		}
		k.get(listingsPath + "/9/orders").want(404)
	})
}

func TestSlotsFollowTheAccountsTimeZone(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, browser := s.owner(), s.logIn(ownerEmail)
		owner.get(availabilityPath+"?limit=1").has("data.0.starts_at", "2030-03-04T11:00:00Z") // it is 10:00
		owner.post(listingsPath, ordering("2030-03-08T15:00:00Z")).want(201)

		for _, zone := range []string{"", "Local", "Mars/Olympus", "../../etc/passwd", "+02:00"} {
			browser.post(accountPage, url.Values{"time_zone": {zone}}).want(422).says("is not a time zone")
		}
		browser.post(accountPage, url.Values{"time_zone": {" america/new york "}}).want(303)
		// The earlier order lies across two of Friday's slots, and the clocks change on Sunday.
		page := owner.get(availabilityPath+"?from=2030-03-08&to=2030-03-11&limit=3").
			has("data.*.starts_at", []string{"2030-03-08T18:00:00Z", "2030-03-08T20:00:00Z", "2030-03-11T13:00:00Z"})
		owner.get(availabilityPath+"?from=2030-03-08&to=2030-03-11&limit=3&cursor="+page.text("next_cursor")).
			has("data.*.starts_at", []string{"2030-03-11T15:00:00Z", "2030-03-11T17:00:00Z", "2030-03-11T19:00:00Z"}).
			has("next_cursor", nil)
		owner.post(listingsPath, ordering("2030-03-08T09:00")).refused(409, "conflict")

		owner.get(availabilityPath+"?from=2030-03-11T15:00:00+01:00&to=2030-03-11T18:00:00Z").
			has("data.*.starts_at", []string{"2030-03-11T15:00:00Z"})
		owner.get(availabilityPath+"?from=2020-01-01&to=2020-02-01").has("data", []any{})
		owner.get(availabilityPath + "?from=03/04/2030").invalid("from")
		owner.get(availabilityPath + "?from=2030-04-02&to=2030-04-01").invalid("to")
		owner.get(availabilityPath + "?to=9999-12-31").invalid("to")
		owner.get(availabilityPath + "?from=9999-12-30").invalid("from")
	})
}
