package saga

import (
	"bytes"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// readUsualOutput is a short cut for what SDKs write. Where it reports true, the
// full decoder would give the same.
func readUsualOutput(data []byte) (output abi.Output, ok bool) {
	q := rawjson.NewQuick(data)
	for key := range q.Members() {
		switch string(key) {
		case "new_state":
			output.NewState = bytes.Clone(q.Value(abi.OutputDepthMax - 1))
		case "work_items":
			output.WorkItems = []abi.WorkItem{}
			for i := range q.Elements() {
				if i == abi.WorkItemsMax {
					return abi.Output{}, false
				}
				output.WorkItems = append(output.WorkItems, readUsualItem(&q))
			}
		default:
			q.GiveUp()
		}
	}
	return output, q.Done()
}

func readUsualItem(q *rawjson.Quick) (item abi.WorkItem) {
	duration := func() abi.Duration {
		d, err := abi.ParseDuration(q.Text())
		if err != nil {
			q.GiveUp()
		}
		return d
	}
	for key := range q.Members() {
		switch string(key) {
		case "kind":
			item.Kind = abi.Kind(q.Text())
		case "step":
			item.Step = q.Text()
		case "effect":
			item.Effect = q.Text()
		case "name":
			item.Name = q.Text()
		case "mode":
			item.Mode = abi.Mode(q.Text())
		case "after":
			item.After = duration()
		case "timeout":
			item.Timeout = duration()
		case "payload":
			const levelsAround = 3 // The answer, its work items and this one.
			item.Payload = bytes.Clone(q.Value(abi.OutputDepthMax - levelsAround))
		default:
			q.GiveUp()
		}
	}
	return item
}
