package catalog

import (
	"errors"
	"fmt"

	"go.yaml.in/yaml/v4"

	"keyward/models"
)

// IsPaid reports whether a call to the route can cost credits.
func (r *Route) IsPaid() bool { return r.Cost > 0 || r.Reserve > 0 }

func (r *Route) hasPriceOf(other *Route) bool {
	sameUsage := r.Usage == other.Usage || (r.Usage != nil && other.Usage != nil && *r.Usage == *other.Usage)
	return r.Cost == other.Cost && r.Reserve == other.Reserve && sameUsage
}

// priceFields says which parts of a price an override, a path or an operation names.
type priceFields struct{ cost, reserve, usage bool }

// dropReplacedPrice lets a cost replace an earlier reserve, and a reserve replace an earlier cost.
// An earlier usage goes with its reserve.
func (r *Route) dropReplacedPrice(named priceFields) {
	if named.cost && !named.reserve {
		r.Reserve = 0
	}
	if named.reserve && !named.cost {
		r.Cost = 0
	}
	if (named.cost || named.reserve) && !named.usage && r.Reserve == 0 {
		r.Usage = nil
	}
}

func (r *Route) validatePrice() error {
	switch {
	case r.Cost > 0 && r.Reserve > 0:
		return fmt.Errorf("%s has both a cost and a reserve; keep cost for a fixed price, "+
			"or reserve for a price that the response gives", r.name)
	case r.Usage != nil && r.Reserve == 0:
		return fmt.Errorf("%s has usage but no reserve; set reserve to the credits that a call must hold", r.name)
	}
	return nil
}

func setCost(route *Route, value node) (err error) {
	route.Cost, err = creditsIn(value)
	return err
}

func setReserve(route *Route, value node) (err error) {
	route.Reserve, err = creditsIn(value)
	return err
}

func creditsIn(value node) (int64, error) {
	credits, ok := models.ParseCount(value.text())
	if !ok || credits > models.MaxCost {
		return credits, errors.New("must be a whole number of credits, from 0 to " + models.FormatCount(models.MaxCost))
	}
	return credits, nil
}

func setUsage(route *Route, value node) error {
	if !value.is(yaml.MappingNode) {
		return errors.New("must be a mapping such as {format: openai, input: 1, output: 4}")
	}
	var usage models.UsagePrice
	fields := map[string]func(text []byte) error{
		"format": usage.Format.UnmarshalText,
		"input":  usage.Input.UnmarshalText,
		"output": usage.Output.UnmarshalText,
		"estimate": func(text []byte) (err error) {
			usage.Estimate, err = parseSwitch(string(text))
			return err
		},
	}
	seen := map[string]bool{}
	for key, written := range value.pairs() {
		name := normalizedName(key)
		if fields[name] == nil {
			return fmt.Errorf("has no field %s; use estimate, format, input or output", models.Quote(key.text()))
		}
		if seen[name] {
			continue // A mapping's own value comes before one that YAML's << merges in.
		}
		seen[name] = true
		if err := fields[name]([]byte(written.text())); err != nil {
			return fmt.Errorf("has a wrong %s: %w", name, err)
		}
	}
	route.Usage = &usage
	return usage.Validate()
}
