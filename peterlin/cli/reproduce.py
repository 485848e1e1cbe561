add_arguments=execute=add_check_arguments=check=lambda x: None
