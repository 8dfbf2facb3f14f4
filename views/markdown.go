package views

import (
	"bytes"
	"context"
	"html"
	"io"

	"github.com/a-h/templ"
	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"keyward/models"
)

// markdownEngine leaves out raw HTML and the addresses of scripts, as goldmark does by default.
// A table's alignment is an attribute, because the Content-Security-Policy allows no inline style.
var markdownEngine = goldmark.New(goldmark.WithExtensions(
	extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignAttribute)),
	extension.Strikethrough,
))

// maxExpansion is how many bytes of HTML each allowed character of Markdown may become.
const maxExpansion = 8

// renderedMarkdown renders up to maxLength characters. Its headings start below a heading of the level under.
func renderedMarkdown(markdown string, under, maxLength int) templ.Component {
	return templ.ComponentFunc(func(_ context.Context, out io.Writer) error {
		source := []byte(models.Shorten(markdown, maxLength))
		document := markdownEngine.Parser().Parse(text.NewReader(source))
		fitIntoPage(document, under)
		var rendered bytes.Buffer
		if err := markdownEngine.Renderer().Render(&rendered, source, document); err != nil {
			return err
		}
		// A long address that many links refer to can make a short text very large.
		if rendered.Len() > maxExpansion*maxLength {
			rendered = *bytes.NewBufferString("<p>" + html.EscapeString(string(source)) + "</p>")
		}
		_, err := rendered.WriteTo(out)
		return err
	})
}

// fitIntoPage renumbers headings so that the page's outline has no gap. It also turns pictures into links,
// because pages load nothing from another host.
func fitIntoPage(document ast.Node, under int) {
	var outline []int // the written levels of the enclosing headings
	var pictures []*ast.Image
	// The function returns no error, so the walk cannot fail.
	_ = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if heading, ok := node.(*ast.Heading); ok && entering {
			for len(outline) > 0 && outline[len(outline)-1] >= heading.Level {
				outline = outline[:len(outline)-1]
			}
			outline = append(outline, heading.Level)
			heading.Level = min(6, under+len(outline))
		}
		if picture, ok := node.(*ast.Image); ok && entering {
			pictures = append(pictures, picture)
		}
		return ast.WalkContinue, nil
	})
	for _, picture := range pictures {
		var replacement ast.Node = ast.NewEmphasis(1)
		if parent := picture.Parent(); parent.Kind() != ast.KindLink { // A link cannot hold another link.
			asLink := ast.NewLink()
			asLink.Destination = picture.Destination
			replacement = asLink
		}
		for picture.HasChildren() {
			replacement.AppendChild(replacement, picture.FirstChild())
		}
		if !replacement.HasChildren() {
			replacement.AppendChild(replacement, ast.NewString([]byte("Picture")))
		}
		picture.Parent().ReplaceChild(picture.Parent(), picture, replacement)
	}
}
