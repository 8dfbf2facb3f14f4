package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/keys"
	"keyward/models"
)

type budgetFlags struct {
	Credits string `placeholder:"N" help:"The most credits that the key may use in a period."`
	Calls   string `placeholder:"N" help:"The most calls that the key may make in a period."`
	Period  string `placeholder:"PERIOD" help:"day, month or total."`
}

// input returns nil if none of the flags is given.
func (f budgetFlags) input() *keys.BudgetInput {
	input := keys.ParseBudget(f.Credits, f.Calls, f.Period)
	if input == nil && f.Period != "" {
		return &keys.BudgetInput{Period: f.Period} // The service says that a limit is missing.
	}
	return input
}

// budgetChange holds the arguments that "keys set-budget" and "admin set-budget" share.
type budgetChange struct {
	ID     string      `arg:"" help:"The key's id, which starts with key_."`
	Budget budgetFlags `embed:""`
	Remove bool        `help:"Remove the key's budget."`
}

// Validate asks for --remove, so that an unset shell variable cannot remove a budget.
func (c *budgetChange) Validate() error {
	if c.Remove == (c.Budget.input() != nil) {
		return models.Invalid("budget", "give either --period with --credits or --calls, or --remove")
	}
	return nil
}

type setBudgetCommand struct{ budgetChange }

func (c *setBudgetCommand) Run(ctx context.Context, parent *keysCommands) error {
	path, err := keyPath(c.ID)
	if err != nil {
		return err
	}
	body := struct {
		Budget *keys.BudgetInput `json:"budget"`
	}{c.Budget.input()}
	verb := "Set the budget of"
	if c.Remove {
		verb = "Removed the budget of"
	}
	return parent.change(ctx, http.MethodPatch, path, body, verb)
}

type lockBudgetCommand struct{ budgetChange }

func (c *lockBudgetCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		key, err := loadKey(ctx, a, c.ID)
		if err != nil {
			return err
		}
		key, err = a.Keys.SetBudgetAsOperator(ctx, models.CommandActor(""), key.AccountID, key.ID, c.Budget.input())
		if err != nil {
			return err
		}
		if key.Budget == nil {
			fmt.Printf("The key %q (%s…) has no budget.\n", key.Name, key.Prefix)
			return nil
		}
		now := a.Clock.Now()
		shown := shownBudget{*key.Budget, key.BudgetUsed(now), key.Budget.Period.ResetsAt(now)}
		fmt.Printf("Set the budget of the key %q (%s…).\n%s\n", key.Name, key.Prefix, shown.sentences())
		return nil
	})
}

// shownBudget is a key's budget as the API returns it.
type shownBudget struct {
	models.KeyBudget
	Used     models.Spend
	ResetsAt *time.Time `json:"resets_at"`
}

// use returns a text such as "120/500 credits".
func (b *shownBudget) use() string {
	var limits []string
	if b.Credits != nil {
		limits = append(limits, fmt.Sprintf("%d/%d credits", b.Used.Credits, *b.Credits))
	}
	if b.Calls != nil {
		limits = append(limits, fmt.Sprintf("%d/%d calls", b.Used.Calls, *b.Calls))
	}
	return strings.Join(limits, ", ")
}

// cell describes a budget in the list of keys. The budget may be nil.
func (b *shownBudget) cell() string {
	switch {
	case b == nil:
		return "none"
	case b.ResetsAt == nil:
		return b.use() + " in total"
	default:
		return b.use() + " until " + b.ResetsAt.Format(time.RFC3339)
	}
}

func (b *shownBudget) sentences() string {
	text := fmt.Sprintf("It may use %s, and has used %s.", b.Limits(), b.use())
	if b.ResetsAt != nil {
		text += " The budget resets at " + b.ResetsAt.Format(time.RFC3339) + "."
	}
	if b.Locked {
		text += " Only the operator can raise it."
	}
	return text
}
