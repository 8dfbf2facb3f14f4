package e2e

import (
	"testing"

	"keyward/internal/testenv"
	"keyward/models"
)

func TestAReusedExternalIDKeepsTheMonthsCount(t *testing.T) {
	// calling is the node that counts the calls. The other one makes the changes.
	test := func(_ *testing.T, s, calling *server) {
		admin := s.service(true)
		create := func(terms object) (path string, k *client) {
			path = adminAccountsPath + "/" + admin.post(adminAccountsPath, terms).want(201).text("id")
			admin.patch(path, object{"per_month": 5}).want(200)
			return path, admin.keyIn(admin.post(path+"/keys", anotherKey).want(201)).at(calling)
		}
		globex := object{"name": "Globex", "external_id": "cus_7"}
		for _, want := range []int{2, 4} {
			path, k := create(globex)
			k.get(listingsPath).want(200)
			k.get(listingsPath).want(200)
			k.get(summaryPath).has("month", want)
			admin.delete(path).want(204)
		}
		s.sweep()

		// An account that has calls of its own gets the id later, and then once more.
		path, k := create(object{"name": "Initech"})
		k.get(listingsPath).want(200)
		for _, id := range []string{"cus_7", "cus_8", "cus_7"} {
			admin.patch(path, object{"external_id": id}).want(200).has("usage.month", 5)
		}
		k.get(listingsPath).refused(402, "quota_exhausted")

		admin.delete(path).want(204)
		s.clock.Advance(28 * models.Day)
		_, k = create(globex)
		k.get(summaryPath).has("month", 0)
	}
	t.Parallel()
	t.Run("one node", func(t *testing.T) {
		s := onSQLite(t)
		test(t, s, s)
	})
	t.Run("two nodes with Redis", func(t *testing.T) {
		t.Parallel()
		_, url := testenv.Redis(t)
		s := start(t, testenv.Postgres(t), withSettings(t, "redis_url: "+url))
		test(t, s, s.secondNode())
	})
}
