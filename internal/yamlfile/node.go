package yamlfile

import (
	"fmt"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// Kind is a node's JSON type.
type Kind int

// The kinds of node.
const (
	Null Kind = iota
	Bool
	Number
	String
	List
	Map
)

// Node is a value in a file, with aliases and merge keys resolved.
type Node struct {
	Position
	Kind Kind
	// Text is a scalar as written, without its quotes.
	Text   string
	Items  []*Node
	Fields []Field // In the file's order.

	// written is Text before variables were expanded, so that no message shows a secret.
	written string
	pieces  Pieces // Of Text, once variables were expanded.
}

// Field is one entry of a map.
type Field struct{ Key, Value *Node }

// Get follows keys through maps. It gives nil if one is missing or n is nil.
func (n *Node) Get(keys ...string) *Node {
	for _, key := range keys {
		n = n.Field(key).Value
	}
	return n
}

// Field finds an entry of a map. It is zero if there is none or n is nil.
func (n *Node) Field(key string) Field {
	if n != nil {
		for _, f := range n.Fields {
			if f.Key.Text == key {
				return f
			}
		}
	}
	return Field{}
}

// Describe words the value for a message, such as `the text "x"` or "a list".
func (n *Node) Describe() string {
	switch {
	case n.written != "":
		return fmt.Sprintf("the value of %.64q", n.written)
	case n.Kind == Null:
		return "nothing"
	case n.Kind == String:
		return fmt.Sprintf("the text %.64q", n.Text)
	case n.Kind == List:
		return "a list"
	case n.Kind == Map:
		return "a map"
	}
	return fmt.Sprintf("%.64s", n.Text)
}

// JSON gives the value as compact JSON, with every digit and the keys in order.
func (n *Node) JSON() []byte { return n.appendJSON(nil) }

func (n *Node) appendJSON(b []byte) []byte {
	switch n.Kind {
	case Bool:
		return append(b, strings.ToLower(n.Text)...)
	case Number:
		return append(b, n.Text...)
	case String:
		return rawjson.AppendString(b, n.Text)
	case List:
		b = append(b, '[')
		for i, item := range n.Items {
			if i > 0 {
				b = append(b, ',')
			}
			b = item.appendJSON(b)
		}
		return append(b, ']')
	case Map:
		b = append(b, '{')
		for i, f := range n.Fields {
			if i > 0 {
				b = append(b, ',')
			}
			b = f.Value.appendJSON(append(rawjson.AppendString(b, f.Key.Text), ':'))
		}
		return append(b, '}')
	}
	return append(b, "null"...)
}
