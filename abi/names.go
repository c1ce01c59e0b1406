package abi

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// CheckName checks the name of a saga, step, effect, event or timer. The error
// calls it what.
func CheckName(what, name string) error { return checkText(what, name, NameBytesMax) }

// CheckID checks the id of an instance, aggregate or event. The error calls it what.
func CheckID(what, id string) error { return checkText(what, id, IDBytesMax) }

func checkText(what, text string, limit int) error {
	switch {
	case text == "":
		return fmt.Errorf("%s is missing or empty; give it 1 to %d bytes of text", what, limit)
	case len(text) > limit:
		return fmt.Errorf("%s has %d bytes; shorten it to %d", what, len(text), limit)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return fmt.Errorf("%s, %q, has a control character or is not UTF-8; use printable text", what, text)
	}
	return nil
}

// CheckTenant checks a tenant's id. The empty tenant is single-tenant mode.
func CheckTenant(tenant string) error {
	odd := func(r rune) bool {
		return r >= utf8.RuneSelf || r != '-' && r != '_' && r != '.' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
	}
	if len(tenant) > TenantBytesMax || strings.ContainsFunc(tenant, odd) {
		return fmt.Errorf("the tenant %.80q is not valid; use up to %d ASCII letters, digits, '-', '_' and '.'", tenant, TenantBytesMax)
	}
	return nil
}

// Check reports the first part of the reference that is not valid.
func (r Ref) Check() error {
	if err := CheckTenant(r.Tenant); err != nil {
		return err
	}
	if err := CheckName("the saga's name", r.Name); err != nil {
		return err
	}
	return CheckID("the saga's id", r.ID)
}
