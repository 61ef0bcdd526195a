package main

import (
	"context"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/datasource/schema"
	"github.com/hashicorp/terraform-plugin-framework/path"
)

// permalink is a data source that works only after the provider has been configured.
type permalink struct {
	site string
}

func (*permalink) Metadata(_ context.Context, request datasource.MetadataRequest, response *datasource.MetadataResponse) {
	response.TypeName = request.ProviderTypeName + "_permalink"
}

func (*permalink) Schema(_ context.Context, _ datasource.SchemaRequest, response *datasource.SchemaResponse) {
	response.Schema.Attributes = map[string]schema.Attribute{
		"slug": schema.StringAttribute{Required: true},
		"url":  schema.StringAttribute{Computed: true},
	}
}

func (p *permalink) Configure(_ context.Context, request datasource.ConfigureRequest, _ *datasource.ConfigureResponse) {
	p.site, _ = request.ProviderData.(string)
}

func (p *permalink) Read(ctx context.Context, request datasource.ReadRequest, response *datasource.ReadResponse) {
	if p.site == "" {
		response.Diagnostics.AddError("The provider is not configured", "Call ConfigureProvider first.")
		return
	}
	var slug string
	response.Diagnostics.Append(request.Config.GetAttribute(ctx, path.Root("slug"), &slug)...)
	response.Diagnostics.Append(response.State.SetAttribute(ctx, path.Root("url"), p.site+"/"+slug)...)
}
