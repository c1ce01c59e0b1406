package flow

import (
	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// The types here mirror the file's format, as does workflow.schema.json.

type node = yamlfile.Node

type fileSpec struct {
	Workflows *node `yaml:"workflows,required"`
}

type workflowSpec struct {
	Description  string       `yaml:"description"`
	Version      string       `yaml:"version"`
	Trigger      *node        `yaml:"trigger"`
	Condition    string       `yaml:"condition"`
	Compensation string       `yaml:"compensation"`
	Deadline     abi.Duration `yaml:"deadline"`
	Steps        []*node      `yaml:"steps,required"`
	Output       *node        `yaml:"output"`
}

type triggerSpec struct {
	Type        string `yaml:"type"`
	Subject     string `yaml:"subject"`
	Correlation string `yaml:"correlation"`
}

type actionSpec struct {
	Name      string         `yaml:"name"`
	Command   string         `yaml:"command"`
	Aggregate *aggregateSpec `yaml:"aggregate"`
	Saga      string         `yaml:"saga"`
	Publish   string         `yaml:"publish"`
	Input     *node          `yaml:"input"`
	Timeout   abi.Duration   `yaml:"timeout"`
	Retry     *abi.Retry     `yaml:"retry"`
}

type aggregateSpec struct {
	Type string `yaml:"type,required"`
	ID   *node  `yaml:"id,required"`
}

type stepSpec struct {
	actionSpec
	Description string       `yaml:"description"`
	Sleep       abi.Duration `yaml:"sleep"`
	Wait        *node        `yaml:"wait"`
	Fail        *node        `yaml:"fail"`
	Parallel    []*node      `yaml:"parallel"`
	Steps       []*node      `yaml:"steps"`
	When        string       `yaml:"when"`
	Output      *node        `yaml:"output"`
	Compensate  *node        `yaml:"compensate"`
	Pivot       bool         `yaml:"pivot"`
	ReadOnly    bool         `yaml:"read_only"`
	OnTimeout   string       `yaml:"on_timeout"`
}

type waitSpec struct {
	Event       string       `yaml:"event,required"`
	Timeout     abi.Duration `yaml:"timeout"`
	Subject     string       `yaml:"subject"`
	Correlation string       `yaml:"correlation"`
}

// form is a key that says what a step does, with the keys that may go with it.
type form struct {
	key     string
	kind    stepKind
	options []string
}

var (
	// commonKeys go with every form.
	commonKeys = []string{"name", "description", "when"}

	// forms starts with those that an undo may have.
	forms = []form{
		{"command", kindEffect, []string{"input", "output", "compensate", "pivot", "read_only", "timeout", "retry"}},
		{"aggregate", kindCommand, []string{"input", "output", "compensate", "pivot", "read_only", "timeout", "retry"}},
		{"saga", kindSaga, []string{"input", "output", "compensate", "pivot", "read_only", "timeout"}},
		{"publish", kindPublish, []string{"input"}},
		{"sleep", kindSleep, nil},
		{"wait", kindWait, []string{"output", "timeout", "on_timeout"}},
		{"fail", kindFail, nil},
		{"parallel", kindParallel, nil},
		{"steps", kindSequence, nil},
	}
	undoForms = forms[:4]
)
