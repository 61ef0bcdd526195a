// A Terraform provider with one function and one data source. Nothing in it is written for Outrigger.
package main

import (
	"context"
	"log"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/function"
	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/provider/schema"
	"github.com/hashicorp/terraform-plugin-framework/providerserver"
	"github.com/hashicorp/terraform-plugin-framework/resource"
)

func main() {
	options := providerserver.ServeOpts{Address: "example.com/outrigger/text"}
	if err := providerserver.Serve(context.Background(), func() provider.Provider { return text{} }, options); err != nil {
		log.Fatal(err)
	}
}

type text struct{}

func (text) Metadata(_ context.Context, _ provider.MetadataRequest, response *provider.MetadataResponse) {
	response.TypeName = "text"
}

func (text) Schema(_ context.Context, _ provider.SchemaRequest, response *provider.SchemaResponse) {
	response.Schema.Description = "Functions on text."
	response.Schema.Attributes = map[string]schema.Attribute{"site": schema.StringAttribute{Required: true}}
}

func (text) Configure(ctx context.Context, request provider.ConfigureRequest, response *provider.ConfigureResponse) {
	var site string
	response.Diagnostics.Append(request.Config.GetAttribute(ctx, path.Root("site"), &site)...)
	response.DataSourceData = site
}

func (text) DataSources(context.Context) []func() datasource.DataSource {
	return []func() datasource.DataSource{func() datasource.DataSource { return &permalink{} }}
}

func (text) Resources(context.Context) []func() resource.Resource { return nil }

func (text) Functions(context.Context) []func() function.Function {
	return []func() function.Function{func() function.Function { return slugify{} }}
}
