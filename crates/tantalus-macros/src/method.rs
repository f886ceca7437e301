//! One method of a guarded trait.
//!
//! ```text
//! method   = "#[access(" ("anyone" | "admin" | role) ")]" "async"? "fn" name "(&self" ("," argument)* ")"
//! role     = a string literal
//! argument = ("#[secret]" | "#[opaque]")? name ":" type
//! ```

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{
    Attribute, Error, FnArg, Ident, LitStr, Pat, ReturnType, Signature, TraitItemFn, Type,
    Visibility, ext::IdentExt, spanned::Spanned,
};

pub(crate) struct Method {
    signature: Signature,
    docs: Vec<Attribute>,
    access: TokenStream,
    arguments: Vec<Argument>,
}

struct Argument {
    name: Ident,
    kind: Type,
    marked: Mark,
}

#[derive(PartialEq)]
enum Mark {
    None,
    Secret,
    Opaque,
}

const ACCESS: &str = "say who may call this where no ACL applies: \
                      #[access(\"role\")], #[access(admin)] or #[access(anyone)]";

impl Method {
    /// Reads `function`, and takes from it the attributes that only this macro knows.
    pub(crate) fn take_from(function: &mut TraitItemFn) -> syn::Result<Self> {
        let signature = &mut function.sig;
        let declared = take(&mut function.attrs, "access")
            .ok_or_else(|| Error::new_spanned(&signature.ident, ACCESS))?;
        let receiver = signature.receiver().map(|receiver| quote!(#receiver).to_string());
        if receiver.as_deref() != Some("& self") || !signature.generics.params.is_empty() {
            return Err(Error::new_spanned(
                &signature.ident,
                "a guarded method takes `&self`, and is not generic",
            ));
        }
        let mut arguments = Vec::new();
        for input in &mut signature.inputs {
            let FnArg::Typed(input) = input else { continue };
            let Pat::Ident(pattern) = &*input.pat else {
                return Err(Error::new_spanned(&input.pat, "give this argument a plain name"));
            };
            let marked = match (take(&mut input.attrs, "secret"), take(&mut input.attrs, "opaque"))
            {
                (_, Some(_)) => Mark::Opaque,
                (Some(_), None) => Mark::Secret,
                (None, None) => Mark::None,
            };
            arguments.push(Argument {
                name: pattern.ident.clone(),
                kind: (*input.ty).clone(),
                marked,
            });
        }
        let docs = function
            .attrs
            .iter()
            .filter(|attribute| attribute.path().is_ident("doc"))
            .cloned()
            .collect();
        Ok(Self { signature: signature.clone(), docs, access: access(&declared)?, arguments })
    }

    /// The method as rules see it.
    pub(crate) fn declaration(&self) -> TokenStream {
        let (name, access) = (self.signature.ident.unraw().to_string(), &self.access);
        let kinds = self.arguments.iter().map(|argument| {
            let kind = &argument.kind;
            let kind = if argument.marked == Mark::Opaque { opaque() } else { quote!(#kind) };
            quote_spanned!(kind.span()=> <#kind as ::tantalus::RuleArgument>)
        });
        let kinds: Vec<_> = kinds.collect();
        let marked = self.arguments.iter().map(|argument| argument.marked == Mark::Secret);
        let names = self.arguments.iter().map(|argument| argument.name.to_string());
        quote! {
            ::tantalus::runtime::service::Method {
                name: #name,
                signature: ::std::vec![#(#kinds::TYPE),*],
                secret: ::std::vec![#(
                    #marked | #kinds::SECRET | ::tantalus::config::secrecy::is_secret_parameter(#names)
                ),*],
                access: #access,
            }
        }
    }

    /// The handle's method of the same name.
    pub(crate) fn wrapper(
        &self,
        index: usize,
        service: &Ident,
        visibility: &Visibility,
    ) -> TokenStream {
        let Self { signature, docs, arguments, .. } = self;
        let (method, asyncness) = (&signature.ident, &signature.asyncness);
        let returned = match &signature.output {
            ReturnType::Default => quote!(()),
            ReturnType::Type(_, returned) => quote!(#returned),
        };
        let names: Vec<_> = arguments.iter().map(|argument| &argument.name).collect();
        let kinds = arguments.iter().map(|argument| &argument.kind);
        let seen = arguments.iter().map(|Argument { name, marked, .. }| match marked {
            Mark::Opaque => opaque(),
            _ => quote!(#name),
        });
        let texts = quote!(|| [#(::tantalus::RuleArgument::text(&#seen)),*]);
        let inner = Ident::new("service", proc_macro2::Span::mixed_site());
        let call = quote!(move |#inner| #service::#method(#inner, #(#names),*));
        let body = match asyncness {
            Some(_) => {
                quote!(self.0.refreshed().await?.allow(#index, #texts)?.run_async(#call).await)
            }
            None => quote!(self.0.allow(#index, #texts)?.run(#call)),
        };
        quote! {
            #(#docs)*
            #visibility #asyncness fn #method(&self, #(#names: #kinds),*) -> ::core::result::Result<#returned, ::tantalus::Failure> {
                #body
            }
        }
    }
}

fn opaque() -> TokenStream {
    quote!(::tantalus::runtime::service::Opaque)
}

fn take(attributes: &mut Vec<Attribute>, name: &str) -> Option<Attribute> {
    let at = attributes.iter().position(|attribute| attribute.path().is_ident(name))?;
    Some(attributes.remove(at))
}

fn access(attribute: &Attribute) -> syn::Result<TokenStream> {
    if let Ok(role) = attribute.parse_args::<LitStr>() {
        return Ok(quote!(::tantalus::Access::Role(#role.into())));
    }
    match attribute.parse_args::<Ident>() {
        Ok(word) if word == "anyone" => Ok(quote!(::tantalus::Access::Anyone)),
        Ok(word) if word == "admin" => Ok(quote!(::tantalus::Access::Admin)),
        _ => Err(Error::new_spanned(attribute, ACCESS)),
    }
}
