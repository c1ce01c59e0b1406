package provider

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// askForUTF8 has the server convert between the database's encoding and that of JSON.
func askForUTF8(parameters map[string]string) {
	maps.DeleteFunc(parameters, func(name, _ string) bool { return strings.EqualFold(name, "client_encoding") })
	parameters["client_encoding"] = "UTF8"
}

// refusesParameter recognises PgBouncer's answer to a setting that it can't carry between sessions.
func refusesParameter(err error) bool {
	cause, ok := errors.AsType[*pgconn.PgError](err)
	return ok && strings.Contains(cause.Message, "unsupported startup parameter")
}

// poolerCarries are the settings that every PgBouncer makes in each session that it lends.
var poolerCarries = []string{"application_name", "client_encoding", "datestyle", "standard_conforming_strings", "timezone"}

func poolerParameters(parameters map[string]string) map[string]string {
	carried := maps.Clone(parameters)
	maps.DeleteFunc(carried, func(name, _ string) bool { return !slices.Contains(poolerCarries, strings.ToLower(name)) })
	return carried
}

var (
	// firstOption matches "-c NAME=VALUE" or "--NAME=VALUE", where a backslash escapes a space.
	firstOption   = regexp.MustCompile(`^\s*(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)`)
	escapedLetter = regexp.MustCompile(`\\(.)`)
	// transactionDefault matches a setting that is read at BEGIN, and so has a twin for later.
	transactionDefault = regexp.MustCompile(`^default_(transaction_(?:isolation|read_only|deferrable))$`)
)

// transactionSettings gives statements that make the other settings, for one transaction.
func transactionSettings(parameters map[string]string) (string, error) {
	settings := map[string]string{}
	for rest := parameters["options"]; strings.TrimSpace(rest) != ""; {
		option := firstOption.FindStringSubmatch(rest)
		if option == nil {
			return "", errors.New(`the pooler refuses the connection string's "options"; write each as -c NAME=VALUE`)
		}
		settings[strings.ToLower(strings.ReplaceAll(option[1], "-", "_"))] = escapedLetter.ReplaceAllString(option[2], "$1")
		rest = rest[len(option[0]):]
	}
	for name, value := range parameters {
		name = strings.ToLower(name)
		settings[name] = value
		if name == "options" || slices.Contains(poolerCarries, name) {
			delete(settings, name)
		}
	}
	var beforeAnyQuery, queries string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if twin := transactionDefault.FindStringSubmatch(name); twin != nil {
			beforeAnyQuery += fmt.Sprintf("SET LOCAL %s = %s;", twin[1], quoteLiteral(settings[name]))
		} else {
			queries += fmt.Sprintf("SELECT pg_catalog.set_config(%s, %s, true);", quoteLiteral(name), quoteLiteral(settings[name]))
		}
	}
	return beforeAnyQuery + queries, nil
}

var literalEscaper = strings.NewReplacer(`\`, `\\`, `'`, `''`)

func quoteLiteral(text string) string { return "E'" + literalEscaper.Replace(text) + "'" }
