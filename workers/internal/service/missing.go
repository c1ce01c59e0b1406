package service

import (
	"context"
	"fmt"
	"slices"
)

// MissingError turns down a request that needs every partition. Its code is [Unavailable].
type MissingError struct {
	Partitions []int
	// Consequence ends the sentence "The partitions did not answer, so …", and gives the remedy.
	Consequence string
}

func (e *MissingError) Error() string {
	return fmt.Sprintf("the partitions %v did not answer, so %s", e.Partitions, e.Consequence)
}

func (e *MissingError) Unwrap() error { return &Error{Code: Unavailable, Message: e.Error()} }

// TenantCounter is a [Service] that keeps some tenants in partitions of their own.
type TenantCounter interface {
	// CountsOf is [Service.Counts] for the partitions that can hold the tenant's instances.
	CountsOf(ctx context.Context, tenant string) (Page[Count], error)
}

// CountsOf counts the instances of one tenant, or of [AllTenants]. Partitions
// that can't hold any of them are not asked, and so are not missed.
func CountsOf(ctx context.Context, s Service, tenant string) (page Page[Count], err error) {
	if tenant == AllTenants {
		return s.Counts(ctx)
	}
	if counter, ok := s.(TenantCounter); ok {
		page, err = counter.CountsOf(ctx, tenant)
	} else {
		page, err = s.Counts(ctx)
	}
	page.Items = slices.DeleteFunc(page.Items, func(count Count) bool { return count.Tenant != tenant })
	return page, err
}
