package api

import (
	"net/http"
	"slices"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// bulkAtOnce lets a page of actions share commits without crowding out live traffic.
const bulkAtOnce = 32

// operation reads the body of an operator's action.
func (c *call) operation(kind saga.InputKind) (service.Request, error) {
	var o client.Operation
	if err := c.decode(&o); err != nil {
		return service.Request{}, err
	}
	resolving := kind == saga.InputResolve
	switch {
	case !resolving && (o.Result != "" || o.Output != nil || o.Undone):
		return service.Request{}, invalidf("%s takes no result, output or undone; those are for resolve", kind)
	case !resolving && kind != saga.InputRetry && o.Step != "":
		return service.Request{}, invalidf("%s takes no step; that is for retry and resolve", kind)
	case kind != saga.InputMigrate && o.Version != "":
		return service.Request{}, invalidf("%s takes no version; that is for migrate", kind)
	case kind != saga.InputResume && o.Skip:
		return service.Request{}, invalidf("%s takes no skip; that is for resume", kind)
	case resolving && (o.Step == "" || o.Undone == (o.Result != "")):
		return service.Request{}, invalidf(`give the step and its outcome, as {"step":"charge","result":"succeeded","output":{}} or {"step":"charge","undone":true}`)
	case resolving && !o.Undone && o.Result != abi.Succeeded && o.Result != abi.Failed:
		return service.Request{}, invalidf("the result is %.64q; use succeeded or failed", o.Result)
	case o.Undone && o.Output != nil:
		return service.Request{}, invalidf("an undo by hand has no output; leave it out")
	}
	return service.Request{DryRun: o.DryRun, Input: saga.Input{
		Kind: kind, Actor: c.caller.Name, Reason: o.Reason, Name: o.Step,
		Result: o.Result, Payload: o.Output, Undone: o.Undone, Skip: o.Skip, Version: o.Version,
	}}, nil
}

func (c *call) operate(kind saga.InputKind) error {
	request, err := c.operation(kind)
	if err != nil {
		return err
	}
	return c.submit(request, http.StatusOK)
}

// operateInBulk acts on one page of a listing. The caller follows the cursor.
func (c *call) operateInBulk(kind saga.InputKind) error {
	request, err := c.operation(kind)
	if err != nil {
		return err
	}
	q, err := c.selection()
	if err != nil {
		return err
	}
	for key, values := range c.query {
		// A listing ignores these. Here one is most likely a script's unset variable.
		if key != "cursor" && (slices.Contains(values, "") || key == "status" && len(q.Statuses) == 0) {
			return invalidf("%s is empty, which would %s more than was meant; give a value, or leave it out", key, kind)
		}
	}
	if q.Name == "" && q.ID == "" && q.Version == "" && q.Filter == "" && len(q.Statuses) == 0 {
		return invalidf("that would %s every saga; choose some with name, status, version, id or filter", kind)
	}
	if len(q.Statuses) == 0 && kind != saga.InputResolve {
		q.Statuses = []saga.Status{saga.Executing, saga.Compensating, saga.CompensationFailed, saga.Suspended}
	}
	if target := &request.Input.Version; *target != "" && q.Name != "" {
		// An unknown version is one error, not one for each instance.
		if *target, err = c.version(q.Name, *target); err != nil {
			return err
		}
	}
	page, err := c.Sagas.List(c.r.Context(), q)
	if err != nil {
		return err
	}
	outcomes := make([]client.Outcome, len(page.Items))
	var running sync.WaitGroup
	slots := make(chan struct{}, bulkAtOnce)
	for i, item := range page.Items {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			request := request
			request.Ref = abi.Ref{Tenant: q.Tenant, Name: item.Name, ID: item.ID}
			outcomes[i] = client.Outcome{Name: item.Name, ID: item.ID, Status: item.Status}
			if receipt, err := c.Sagas.Submit(c.r.Context(), request); err != nil {
				outcomes[i].Error = c.problemOf(err).Detail
			} else {
				outcomes[i].Status, outcomes[i].Changed = receipt.Instance.Status, receipt.Changed
			}
		})
	}
	running.Wait()
	return c.reply(http.StatusOK, listingOf(service.Page[client.Outcome]{Items: outcomes, Next: page.Next, Missing: page.Missing}))
}
