package charset

import "testing"

func TestToUTF8(t *testing.T) {
	for _, c := range []struct{ name, contentType, body, want string }{
		{"UTF-8", "application/json", `{"n":"Zoë"}`, `{"n":"Zoë"}`},
		{"nothing", "text/plain; charset=utf-16", "", ""},
		{"Latin-1", "application/json; charset=ISO-8859-1", "{\"n\":\"Zo\xeb\"}", `{"n":"Zoë"}`},
		{"the euro of Windows", `text/plain;Charset="latin1";;x`, "5 \x80", "5 €"},
		{"UTF-8 that is labelled Latin-1", "application/json;charset=ISO-8859-1", `"Zoë"`, `"Zoë"`},
		{"UTF-8 that is labelled ASCII", "text/plain;charset=us-ascii", "Zoë", "Zoë"},
		{"Polish in UTF-8 that is labelled Latin-1", "text/plain;charset=ISO-8859-1", "Śląsk", "Śląsk"},
		{"Russian in UTF-8 that is labelled Cyrillic", "text/plain;charset=windows-1251", "Её", "Её"},
		{"French in UTF-8 that is labelled Cyrillic", "text/plain;charset=windows-1251", "Zoë", "Zoë"},
		{"Russian that could pass for UTF-8", "text/plain;charset=windows-1251", "\xc5\xb8", "Её"},
		{"Czech that could pass for UTF-8", "application/json;charset=windows-1250", "\"R\xd9\x8eE\"", `"RŮŽE"`},
		{"Polish that could pass for UTF-8", "text/plain;charset=iso-8859-2", "W\xd3\xa3KA", "WÓŁKA"},
		{"UTF-8 that is labelled GBK", "text/plain;charset=gbk", "你好", "你好"},
		{"UTF-8 that is labelled UTF-16", "application/json;charset=utf-16", `{"a":1}`, `{"a":1}`},
		{"GBK that could pass for UTF-8", "application/json;charset=GBK", "\"\xd0\xbb\xd0\xbb\"", `"谢谢"`},
		{"Shift_JIS with a backslash's byte", "application/json;charset=Shift_JIS", "\"\x95\x5c\"", `"表"`},
		{"ISO-2022-JP", "text/plain;charset=iso-2022-jp", "\x1b$BI=\x1b(B", "表"},
		{"a name that only IANA has", "text/plain;charset=IBM437", "Zo\x89", "Zoë"},
		{"a type that is text only by its charset", "application/x-report;charset=latin1", "Zo\xeb", "Zoë"},
		{"a mark", "application/json", "\ufeff{}", "{}"},
		{"a mark beats the label", "text/plain;charset=latin1", "\xff\xfeZ\x00\xeb\x00", "Zë"},
		{"UTF-16BE with a mark", "application/problem+json", "\xfe\xff\x00{\x00}", "{}"},
		{"UTF-32 with a mark", "text/plain", "\xff\xfe\x00\x00Z\x00\x00\x00", "Z"},
		{"UTF-16 by its label", "text/plain;charset=UTF-16LE", "\x60\x4f\x7d\x59", "你好"},
		{"UTF-16 in either order", "text/plain;charset=UTF-16", "\x00Z\x00\xeb", "Zë"},
		{"UTF-16 by its zeros", "application/json", "{\x00}\x00", "{}"},
		{"UTF-32 by its zeros", "", "\x00\x00\x00[\x00\x00\x00]", "[]"},
		{"UTF-16 with half a pair", "text/plain", "\xff\xfe\x3d\xd8Z\x00", "\ufffdZ"},
		{"JSON under a label that says nothing", "application/octet-stream", "\xff\xfe{\x00}\x00", "{}"},
		{"an odd byte in text", "text/plain", "Zo\xeb!", "Zo\ufffd!"},
	} {
		if got := ToUTF8(c.contentType, []byte(c.body)); string(got) != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestWhatIsNotTextStaysUntouched(t *testing.T) {
	for _, c := range []struct{ contentType, body string }{
		{"", "\x08\x96\x01\xff\xfe"},
		{"", "\xff\xfe\x08\x96"},
		{"", "1\x002\x00"},
		{"", "\xef\xbb\xbf\x96"},
		{"application/octet-stream;charset=ISO-8859-1", "\x96\xff"},
		{"application/pdf;charset=UTF-8", "%PDF\xe2\xe3"},
		{"application/x-protobuf;charset=ISO-8859-1", "\x08\x96\x01"},
		{"audio/mpeg", "\xff\xfe\x90\x64"},
		{"application/json", "\x1f\x8b\x08\x00"},
		{"text/plain;charset=no-such", "Zo\xeb"},
		{"text/plain;charset=iso-2022-kr", "Zo\xeb"},
	} {
		if got := ToUTF8(c.contentType, []byte(c.body)); string(got) != c.body {
			t.Errorf("%q as %q became %q", c.body, c.contentType, got)
		}
	}
}
