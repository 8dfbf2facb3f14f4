package importer

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// inheritFromConsumer adds to a key's record what its Kong consumer says about all of its keys.
func (r *record) inheritFromConsumer(consumer *yaml.Node) {
	for pair := range pairsOf(consumer) {
		switch name := columnName(pair[0].Value); name {
		case "username", "customid":
			r.set(name, pair[1])
		case "acls", "groups":
			if len(pair[1].Content) > 0 {
				r.lostRules = append(r.lostRules, name)
			}
		case "plugins":
			if fieldOf(consumer, "username") != nil || fieldOf(consumer, "custom_id") != nil {
				r.inheritPlugins(pair[1].Content)
			}
		}
	}
}

func (r *record) inheritPlugins(plugins []*yaml.Node) {
	for _, plugin := range plugins {
		name := textOf(plugin, "name")
		trigger := textOf(fieldOf(plugin, "config"), "trigger")
		isEverywhere := textOf(plugin, "service") == "" && textOf(plugin, "route") == "" && trigger == ""
		switch {
		case textOf(plugin, "enabled") == "false":
		case name == "request-termination" && isEverywhere: // Kong has no other way to disable a consumer.
			r.set("disabled", &yaml.Node{Kind: yaml.ScalarNode, Value: "true"})
		case isRestriction(name) && !slices.Contains(r.lostRules, name):
			r.lostRules = append(r.lostRules, name)
		}
	}
}

func isRestriction(plugin string) bool {
	return slices.Contains([]string{
		"rate-limiting", "rate-limiting-advanced", "response-ratelimiting", "ip-restriction", "request-termination",
	}, plugin)
}

// hasConsumerPlugins reports whether a file restricts consumers in its top-level list of plugins.
func hasConsumerPlugins(root *yaml.Node) bool {
	plugins := fieldOf(root, "plugins")
	return plugins != nil && slices.ContainsFunc(plugins.Content, func(plugin *yaml.Node) bool {
		return textOf(plugin, "consumer") != "" && isRestriction(textOf(plugin, "name"))
	})
}

func fieldOf(object *yaml.Node, name string) *yaml.Node {
	for pair := range pairsOf(object) {
		if strings.EqualFold(pair[0].Value, name) {
			return pair[1]
		}
	}
	return nil
}

// textOf returns a field's value. It is "" for a missing or null field, and "…" for a list or an object.
func textOf(object *yaml.Node, name string) string {
	switch field := fieldOf(object, name); {
	case field == nil || field.Value == "null" || field.Value == "~":
		return ""
	case field.Kind != yaml.ScalarNode:
		return "…"
	default:
		return field.Value
	}
}
