package provider

import (
	"encoding/base64"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// RFC 5322 asks for lines of the first length, and allows none over the second.
	lineBytesUsual = 78
	lineBytesMax   = 998
	// encodedWordBytes keeps a line with an encoded word within the 76 of RFC 2047.
	encodedWordBytes = 39
	// plainNameBytesMax fits a line together with an address, even if all of it needs escapes.
	plainNameBytesMax = 256
	fold              = "\r\n "
)

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// oneLine turns line breaks and other control characters into spaces.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
}

// readsAsItIs is false of text that a header can't carry, or that a reader would decode.
func readsAsItIs(text string) bool { return isASCII(text) && !strings.Contains(text, "=?") }

// encodeWords can fold anywhere, as readers join encoded words with no space.
// Package mime can't be used, since it leaves ASCII as it is.
func encodeWords(text string) string {
	var words []string
	for text != "" {
		end := min(len(text), encodedWordBytes)
		for end < len(text) && end > encodedWordBytes-utf8.UTFMax && !utf8.RuneStart(text[end]) {
			end--
		}
		words, text = append(words, "=?UTF-8?b?"+base64.StdEncoding.EncodeToString([]byte(text[:end]))+"?="), text[end:]
	}
	return strings.Join(words, fold)
}

// subjectHeader folds at spaces, and encodes the subject if that is not enough.
func subjectHeader(subject string) string {
	subject = strings.Trim(oneLine(subject), " ")
	if !readsAsItIs(subject) {
		return encodeWords(subject)
	}
	var header strings.Builder
	length, afterWord := len("Subject: "), false
	for i, word := range strings.Split(subject, " ") {
		switch {
		case afterWord && word != "" && length+len(word) >= lineBytesUsual:
			header.WriteString(fold)
			length = 1
		case i > 0:
			header.WriteByte(' ')
			length++
		}
		if length += len(word); length > lineBytesMax {
			return encodeWords(subject)
		}
		header.WriteString(word)
		afterWord = word != ""
	}
	return header.String()
}

var nameEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// mailboxHeader takes the address in its angle brackets.
func mailboxHeader(name, address string) string {
	switch {
	case name == "":
		return address
	case readsAsItIs(name) && len(name) <= plainNameBytesMax:
		return `"` + nameEscaper.Replace(name) + `" ` + address
	}
	return encodeWords(name) + fold + address
}
