// A Terraform provider with one function, slugify. Nothing in it is written for Outrigger.
package main

import (
	"context"
	"log"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/function"
	"github.com/hashicorp/terraform-plugin-framework/provider"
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
}

func (text) Configure(context.Context, provider.ConfigureRequest, *provider.ConfigureResponse) {}

func (text) DataSources(context.Context) []func() datasource.DataSource { return nil }

func (text) Resources(context.Context) []func() resource.Resource { return nil }

func (text) Functions(context.Context) []func() function.Function {
	return []func() function.Function{func() function.Function { return slugify{} }}
}
