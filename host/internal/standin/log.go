package standin

import (
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
)

// tailBytes is enough to hold a panic's message above a long traceback.
const tailBytes = 64 << 10

// Log keeps the start of a call's output for its history, and the end for a trap's message.
type Log struct{ head, tail []byte }

func (l *Log) reset() { l.head, l.tail = l.head[:0], l.tail[:0] }

func (l *Log) write(data []byte) {
	l.head = append(l.head, data[:min(len(data), abi.LogBytesMax-len(l.head))]...)
	l.tail = append(l.tail, data[max(0, len(data)-tailBytes):]...)
	if len(l.tail) > 2*tailBytes {
		l.tail = append(l.tail[:0], l.tail[len(l.tail)-tailBytes:]...)
	}
}

// String returns the start of the output, as valid UTF-8.
func (l *Log) String() string { return strings.ToValidUTF8(string(l.head), "?") }

// LastWords returns the message of a panic in the output, or else its last line.
func (l *Log) LastWords() string {
	text := "\n" + strings.TrimSpace(string(l.tail))
	start := max(strings.LastIndex(text, "\npanic: "), strings.LastIndex(text, "\nfatal error: "))
	if rust := strings.LastIndex(text, " panicked at "); start < 0 && rust >= 0 {
		message, _, _ := strings.Cut(text[rust+1:], "\nnote: ")
		return strings.Replace(message, ":\n", ": ", 1)
	}
	if start < 0 {
		start = strings.LastIndexByte(text, '\n')
	}
	message, _, _ := strings.Cut(text[start+1:], "\n\n") // Go's traceback follows a blank line.
	return message
}
