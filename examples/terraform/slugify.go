package main

import (
	"context"
	"strings"
	"unicode"

	"github.com/hashicorp/terraform-plugin-framework/function"
)

type slugify struct{}

func (slugify) Metadata(_ context.Context, _ function.MetadataRequest, response *function.MetadataResponse) {
	response.Name = "slugify"
}

func (slugify) Definition(_ context.Context, _ function.DefinitionRequest, response *function.DefinitionResponse) {
	response.Definition = function.Definition{
		Summary:    "Joins the words of a title with hyphens, in lower case.",
		Parameters: []function.Parameter{function.StringParameter{Name: "title"}},
		Return:     function.StringReturn{},
	}
}

func (slugify) Run(ctx context.Context, request function.RunRequest, response *function.RunResponse) {
	var title string
	if response.Error = request.Arguments.Get(ctx, &title); response.Error != nil {
		return
	}
	words := strings.FieldsFunc(strings.ToLower(title), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
	if len(words) == 0 {
		response.Error = function.NewArgumentFuncError(0, "the title has no words")
		return
	}
	response.Error = response.Result.Set(ctx, strings.Join(words, "-"))
}
