package compat

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestExportedAPI(t *testing.T) {
	var api []string
	testkit.Must(t, filepath.WalkDir("../../..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{"internal", "testdata", ".git"}, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err == nil && file.Name.Name != "main" {
			for _, line := range exports(file) {
				api = append(api, file.Name.Name+": "+line)
			}
		}
		return err
	}))
	testkit.Must(t, Compare("testdata/api.txt", api))
}

func TestRecordingExcusesNoBreak(t *testing.T) {
	t.Setenv("COFFER_RECORD", "1")
	listing, api := filepath.Join(t.TempDir(), "api.txt"), splitLines(testkit.Got(os.ReadFile("testdata/release1/api.txt")))
	testkit.Must(t, Compare(listing, append(api, "coffer: func () New() ()")))
	if Compare(listing, api[1:]) == nil {
		t.Error("a removal passed")
	}
}

func TestANewMethodChangesAnInterface(t *testing.T) {
	lines := func(methods string) []string {
		return exports(testkit.Got(parser.ParseFile(token.NewFileSet(), "", "package p; type I interface{ "+methods+" }", 0)))
	}
	for _, added := range []string{"B()", "b()", "io.Closer"} {
		if len(without(lines("A()"), lines("A(); "+added))) == 0 {
			t.Errorf("adding %s passed", added)
		}
	}
}

// exports lists a file's exported declarations, one line for each name.
func exports(file *ast.File) (lines []string) {
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if receiver := typeList(decl.Recv); decl.Name.IsExported() && (receiver == "" || token.IsExported(strings.TrimPrefix(receiver, "*"))) {
				lines = append(lines, fmt.Sprintf("func (%s) %s%s", receiver, decl.Name, signature(decl.Type)))
			}
		case *ast.GenDecl:
			for i, spec := range decl.Specs {
				switch spec := spec.(type) {
				case *ast.TypeSpec:
					lines = append(lines, typeExports(spec)...)
				case *ast.ValueSpec:
					lines = append(lines, valueExports(decl.Tok, i, spec)...)
				}
			}
		}
	}
	return lines
}

// valueExports gives a constant's place in its block where that sets its value.
func valueExports(kind token.Token, index int, spec *ast.ValueSpec) (lines []string) {
	for _, name := range spec.Names {
		if name.IsExported() && kind == token.CONST && spec.Values == nil {
			lines = append(lines, fmt.Sprintf("const %s, iota %d", name, index))
		} else if name.IsExported() {
			lines = append(lines, fmt.Sprint(kind, " ", name))
		}
	}
	return lines
}

func typeExports(spec *ast.TypeSpec) []string {
	if !spec.Name.IsExported() {
		return nil
	}
	switch t := spec.Type.(type) {
	case *ast.StructType:
		lines := []string{fmt.Sprintf("type %s struct", spec.Name)}
		for _, field := range t.Fields.List {
			if embedded := types.ExprString(field.Type); field.Names == nil && token.IsExported(embedded[strings.LastIndexAny(embedded, "*.")+1:]) {
				lines = append(lines, fmt.Sprintf("field %s embeds %s", spec.Name, embedded))
			}
			for _, name := range field.Names {
				if name.IsExported() {
					lines = append(lines, fmt.Sprintf("field %s.%s %s", spec.Name, name, typeString(field.Type)))
				}
			}
		}
		return lines
	case *ast.InterfaceType: // one line, since a new method breaks its implementations
		var methods []string
		for _, method := range t.Methods.List {
			methods = append(methods, fmt.Sprint(method.Names, typeString(method.Type)))
		}
		return []string{fmt.Sprintf("type %s interface %s", spec.Name, strings.Join(methods, "; "))}
	}
	return []string{fmt.Sprintf("type %s %s", spec.Name, typeString(spec.Type))}
}

// typeString leaves out the names of parameters, which no caller depends on.
func typeString(expr ast.Expr) string {
	if f, ok := expr.(*ast.FuncType); ok {
		return "func" + signature(f)
	}
	return types.ExprString(expr)
}

func signature(f *ast.FuncType) string {
	return fmt.Sprintf("(%s) (%s)", typeList(f.Params), typeList(f.Results))
}

func typeList(fields *ast.FieldList) string {
	if fields == nil {
		return ""
	}
	var list []string
	for _, field := range fields.List {
		list = append(list, slices.Repeat([]string{typeString(field.Type)}, max(len(field.Names), 1))...)
	}
	return strings.Join(list, ", ")
}
